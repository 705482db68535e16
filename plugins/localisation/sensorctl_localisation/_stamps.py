"""Time stamps as loggers write them.

Days are compared by the time of day, so a date need only tell one day from another. It is never
parsed, and so may be in any language or order.
"""

from __future__ import annotations

import re

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray
from sensorctl.tables import Records

DAY = 86400
_AFTERNOON = re.compile(r"(?<![a-z])p\.? ?m\b\.?|下午|午後|오후", re.IGNORECASE)
_MORNING = re.compile(r"(?<![a-z])a\.? ?m\b\.?(?! +\d)|上午|午前|오전", re.IGNORECASE)
_CLOCKS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<!\d)(\d{1,4}) ?[:h時时] ?([0-5]\d)(?:[:分]([0-5]\d)(?:[.,]\d+)?)?(?!\d)",
        r"(?<=\d{8})[T _]?([0-2]\d)([0-5]\d)([0-5]\d)?(?!\d)",
        r"(?<=[ T])([0-2]?\d)[.-]([0-5]\d)(?:[.-]([0-5]\d))?(?= ?(?:Uhr)?$)",
        r"(?<![\d.,])(\d{1,3}) ?(?:h|Uhr|(?=[ap]\.?m\.?$))()()",
    )
]
_DATE = re.compile(r"\d\W+\w+\W+\d|\d\W*[^\W\d]+\W*\d|[^\W\d]{3}\W+\d")
_NUMBER = re.compile(r"\d+([.,]\d+)?(e\+?\d+)?", re.IGNORECASE)
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "min": 60, "minute": 60, "minutes": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "hours": 3600, "d": DAY, "days": DAY}


def read_stamps(
    table: Records, columns: list[int], rows: IntArray, context: Context
) -> tuple[IntArray, FloatArray]:
    """For these rows: a number for each one's day, and its seconds since midnight."""
    cells = [table.text(column) for column in columns]
    texts = [" ".join(column[row] for column in cells).strip() for row in rows]
    distinct = list(dict.fromkeys(texts))
    if all(map(_NUMBER.fullmatch, distinct)) and not re.fullmatch(r"20\d{10}(\d\d)?", texts[0]):
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
        seconds = numbers * _unit(numbers, table.header[columns[0]], table.name, context)
        if not seconds.max() < 1e12:
            raise InputError(f"{table.place(rows[seconds.argmax()], columns[0])}: is not a time")
        days, seconds = np.divmod(seconds.round(), DAY)
        return np.unique(days, return_inverse=True)[1], seconds
    labels: dict[tuple[str, int], int] = {}
    known = {}
    for text in distinct:
        if (split := _split(text)) is None:
            raise InputError(
                f"{table.place(rows[texts.index(text)], columns[-1])}: {text[:40]!r} is not a "
                "time. Write it as 14:05 or 2025-03-31 14:05"
            )
        later, clock = divmod(split[1], DAY)
        known[text] = labels.setdefault((split[0], later), len(labels)), clock
    stamps = np.array([known[text] for text in texts])
    return stamps[:, 0], stamps[:, 1].astype(float)


def _split(text: str) -> tuple[str, int] | None:
    """The date, as written, and the seconds on the clock. A date alone is at midnight."""
    found = next(filter(None, (clock.search(text) for clock in _CLOCKS)), None)
    if found is None:
        return (text, 0) if _DATE.search(text) else None
    hours, minutes, seconds = (int(part or 0) for part in found.groups())
    if _AFTERNOON.search(text) or _MORNING.search(text):
        hours = hours % 12 + 12 * bool(_AFTERNOON.search(text))
    date = _AFTERNOON.sub("", _MORNING.sub("", text[: found.start()] + text[found.end() :]))
    return date.strip(" T,"), 3600 * hours + 60 * minutes + seconds


def _unit(numbers: FloatArray, heading: str, name: str, context: Context) -> float:
    """The seconds in one unit of a column of plain numbers."""
    for word in re.findall(r"[a-z]+", heading.casefold()):
        if word in _SECONDS:
            return _SECONDS[word]
    steps = np.diff(np.unique(numbers))
    step = np.median(steps) if len(steps) else 1.0
    if numbers.min() > 1e8:
        unit, meaning = 1e-3 if numbers.min() > 1e11 else 1, "Unix time"
    elif step < 1 and (numbers.min() > 20_000 or numbers.max() <= 1):
        unit, meaning = DAY, "a spreadsheet's days"
    elif step > 60 or (step == 60 and numbers.max() > 10_080):
        unit, meaning = 1, "seconds"
    elif step >= 5 and numbers.max() > 48:
        unit, meaning = 60, "minutes"
    else:
        unit, meaning = 3600, "hours"
    context.warn(
        f"{name}: the times are plain numbers, and were read as {meaning}. They decide which "
        "readings are compared; to say otherwise, head the column 'time (s)', 'time (min)' or "
        "'time (h)'."
    )
    return unit
