"""Which columns of a sheet say when its readings were taken."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from sensorctl.tables._dated.spellings import half_of, zone_of
from sensorctl.tables._dated.stamps import is_stamp
from sensorctl.tables._dated.units import QUANTITY_WORDS, RATE, VALUE_WORDS, has_word
from sensorctl.tables._numbers import is_number

_DATE_WORDS = "date|day|datum|fecha|data|dato|jour"
_TIME_WORDS = (
    "time|timestamp|datetime|timestring|instant|hours?|minutes|seconds|elapsed|epoch|last.?changed|"
    "last.?updated|zeit|uhrzeit|zeitstempel|zeitpunkt|heure|horodatage|hora|ora|tijd|tid"
)
# When a reading was handled, which is not when it was taken.
_HANDLED = (
    r"receiv\w*|rx|arriv\w*|(up|down)load\w*|(im|ex)port\w*|insert\w*|ingest\w*|created|modified"
    r"|sent|transmi\w*|stored|server|empfang\w*"
)
_PARTS = (
    "year|yyyy|jahr",
    "month|monat",
    "day|tag",
    "hours?|hr|hh|stunden?|heures?|horas?",
    "minutes?|mins?|mm|minuten|minutos?",
    "seconds?|secs?|ss|sekunden?",
)
YEAR, MONTH, DAY_OF_MONTH, HOUR, MINUTE, SECOND = range(6)
Rows = Sequence[tuple[str, ...]]


def names_time(heading: str) -> bool:
    named = has_word(f"{_TIME_WORDS}|{_DATE_WORDS}", heading) and not RATE.search(heading)
    return named and not has_word("zone|timezone|offset", heading)


def part_named(heading: str) -> int | None:
    """YEAR, MONTH and so on, for a column that holds just this of a time."""
    return next((at for at, words in enumerate(_PARTS) if re.fullmatch(words, heading, re.I)), None)


def is_suffix(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column holds the AM or PM, or the zone, of the times in another."""
    zoned = has_word("time.?zone|tz|utc|offset|zeitzone", heading)
    fitting = [half_of(c) is not None or (zoned and zone_of(c) is not None) for c in cells if c]
    return 2 * sum(fitting) > len(fitting)


def stamp_columns(
    header: Sequence[str], rows: Rows, is_id: Callable[[str], bool]
) -> tuple[list[int], list[int]]:
    """Those that may give the time, by their cells or headings; and those of other times."""
    free = [at for at, heading in enumerate(header) if not is_id(heading)]
    cells = {at: _sample(rows, at) for at in free}
    stamped = [
        at
        for at in free
        if 2 * sum(is_stamp(cell) and not is_id(cell) for cell in cells[at]) > len(cells[at])
    ]
    named = [at for at in free if names_time(header[at]) and cells[at]]
    # As in `Data value` or `Flow by day`, a word for time may be part of another heading.
    named = [at for at in named if not has_word(f"{QUANTITY_WORDS}|{VALUE_WORDS}|data", header[at])]
    # Beside a clock, numbers under `Pump hours` or `n1 (hour mean)` are readings.
    clocks = [at for at in stamped if ":" in cells[at][0] or has_word(_TIME_WORDS, header[at])]
    if any(not has_word(_HANDLED, header[at]) for at in clocks):
        words = rf"(?i){_TIME_WORDS}|{_DATE_WORDS}|unix|utc|stamp|[\W_]"
        named = [
            at
            for at in named
            if re.fullmatch(r"|m?s|h|min", re.sub(words, "", header[at]))
            or not any(map(is_number, cells[at]))
        ]
    # `Min` and `Month` are parts of a time only beside the other parts.
    parts = {part_named(header[at]): at for at in free if any(map(is_number, cells[at]))}
    if any(has_word("max", heading) for heading in header):
        parts = {part: at for part, at in parts.items() if header[at].casefold() != "min"}
    for run in ((YEAR, MONTH, DAY_OF_MONTH), (HOUR, MINUTE), (HOUR, MINUTE, SECOND)):
        named += [parts[part] for part in run] if parts.keys() >= set(run) else []
    found = [at for at in free if at in named or at in stamped]
    found = [at for at in found if any(re.search(r"\d", row[at]) for row in rows)] or named[:1]
    found = found or [at for at in free if at == 0]
    own = [at for at in found if not has_word(_HANDLED, header[at])]
    # Only another stamp, or a count as long as Unix time, can stand in for them.
    if not any(at in stamped or len(cells[at][0]) > 8 for at in own if cells[at]):
        own = found
    suffixes = [at for at in free if own and at not in own and is_suffix(header[at], cells[at])]
    return sorted(own + suffixes), [at for at in found if at not in own + suffixes]


def one_time(stamps: Sequence[int], header: Sequence[str], rows: Rows) -> tuple[int, ...]:
    """The likeliest column of whole times, or else a date's and a time's; then any suffixes."""
    cells = {at: [row[at] for row in rows[:50] if row[at]] for at in stamps}
    suffixes = [at for at in stamps[1:] if is_suffix(header[at], cells[at])]
    stamps = [at for at in stamps if at not in suffixes]
    numeric = [at for at in stamps if all(map(is_number, cells[at]))]
    parts = {part_named(header[at]): at for at in numeric}
    calendar = [parts[part] for part in (YEAR, MONTH, DAY_OF_MONTH) if part in parts]

    def is_date(at: int) -> bool:
        timeless = not any(re.search(r"\d:\d", c.removesuffix(" 00:00:00")) for c in cells[at])
        return timeless and (has_word(_DATE_WORDS, header[at]) or any(map(is_stamp, cells[at])))

    dates = [at for at in stamps if is_date(at) and not has_word(_TIME_WORDS, header[at])]
    times = sorted((at for at in stamps if at not in dates + calendar), key=numeric.__contains__)
    whole = [
        at for at in times if any(re.search(r"20\d\d\D|\d/\d+/\d|\d{9}", c) for c in cells[at])
    ]
    times = [at for at in times if at not in whole]
    dates = calendar if len(calendar) == 3 else sorted(dates, key=numeric.__contains__)[:1]
    if times and times[0] in numeric and HOUR in parts:
        apart = (*dates, *(parts[part] for part in (HOUR, MINUTE, SECOND) if part in parts))
    else:
        apart = (*dates, *times[:1])

    def rank(columns: tuple[int, ...]) -> tuple[bool, bool, int]:
        count = len({tuple(row[at] for at in columns) for row in rows})
        return columns[-1] not in numeric, any(names_time(header[at]) for at in columns), count

    choices = [(at,) for at in whole] + [apart] * bool(not whole or (dates and times))
    return (*max(filter(None, choices), key=rank, default=stamps[:1]), *suffixes)


def _sample(rows: Rows, column: int) -> list[str]:
    cells = [row[column] for row in rows if row[column]]
    return cells[:: -1 - len(cells) // 5]
