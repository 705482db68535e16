"""Readings of node, time and value: a table, or the Water Security Toolkit's measurement file."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence

import attrs
import numpy as np

from sensorctl import InputError, parse
from sensorctl.plugin import BoolArray, Context, FloatArray, counted
from sensorctl.tables import Records, read_records, read_text
from sensorctl_contamination._options import LONGEST, MG_PER_LITRE

_COLUMNS = (
    ("node", "nodename", "nodeid", "sensor", "site", "junction", "location", "id"),
    ("time", "elapsed", "seconds", "minutes", "hours"),
    ("reading", "value", "concentration", "measurement", "result", "detected", "alarm", "cij"),
)
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_SECONDS |= {"hour": 3600, "d": 86400, "day": 86400}
_VERDICTS = dict.fromkeys(("yes", "true", "positive", "detected"), True)
_VERDICTS |= dict.fromkeys(("no", "false", "negative", "nd", "not detected"), False)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "-")
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?")
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d))?")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


@attrs.frozen(eq=False)
class Readings:
    """A row for each, with its time from the start of the run. `places` say where it is written."""

    nodes: tuple[str, ...]
    seconds: FloatArray
    positive: BoolArray
    places: tuple[str, ...]


def read_readings(source: object, threshold: float, context: Context) -> Readings:
    """A reading is positive if it says so, or is a concentration of `threshold` mg/L or more."""
    table, lines = _table(source, context)
    (node, _), (time, time_unit), (value, value_unit) = _columns(table)
    table.check_unused(node, time, value)
    places = lines or [table.place(row) for row in range(len(table))]
    nodes, times, values = (table.text(column) for column in (node, time, value))
    rows = [row for row, text in enumerate(values) if text.casefold() not in _MISSING]
    if not rows:
        raise InputError(f"{table.name}: holds no reading")
    if len(rows) < len(values):
        context.warn(f"{table.name}: {counted(len(values) - len(rows), 'row')} had no reading.")
    nodes, times, values, kept = (
        tuple(cells[row] for row in rows) for cells in (nodes, times, values, places)
    )
    if time_unit is None and not lines and any(_number(text) for text in times):
        context.warn(
            f"{table.name}: times with no unit were taken as seconds from the start of the run. "
            "A heading such as `time (h)` gives another unit."
        )
    bare = _SECONDS.get((time_unit or "s").casefold().removesuffix("s") or "s")
    factor = {unit.casefold(): each for unit, each in MG_PER_LITRE.items()}.get(
        (value_unit or "mg/L").casefold()
    )
    if bare is None or factor is None:
        raise InputError(
            f"{table.name}: the unit {time_unit if bare is None else value_unit!r} is unknown. "
            f"Times are in s, min, h or d, and readings in {', '.join(MG_PER_LITRE)}"
        )
    seconds = [_seconds(text, bare, place) for text, place in zip(times, kept, strict=True)]
    positive = _positive(values, kept, None if value_unit is None else factor, threshold, context)
    return Readings(nodes, np.array(seconds), positive, kept)


def _table(source: object, context: Context) -> tuple[Records, list[str]]:
    """The toolkit's file is three words to a line, with remarks after #. Its lines come too."""
    expect = [name for names in _COLUMNS for name in names]
    if isinstance(source, str | os.PathLike) and not str(source).lower().endswith(_WORKBOOKS):
        text = read_text(source, context)
        lines = {
            f"{source}, line {number}": words
            for number, line in enumerate(text.split("\n"), 1)
            if (words := line.split("#")[0].split())
        }
        rows = list(lines.values())
        if rows and len(rows[0]) == 3 and rows[0][1].isdigit() and not set(",;") & set(rows[0][0]):
            for place, words in lines.items():
                if len(words) != 3:
                    raise InputError(f"{place}: a line is NODE SECONDS READING")
            columns = dict(zip(("node", "time", "reading"), zip(*rows, strict=True), strict=True))
            return read_records(columns, context, expect=expect, name=str(source)), list(lines)
    return read_records(source, context, expect=expect, name="--readings"), []


def _columns(table: Records) -> list[tuple[int, str | None]]:
    """The node's, the time's and the reading's, each with the unit in its heading."""
    if not table.has_header and len(table.header) == len(_COLUMNS):
        return [(column, None) for column in range(len(_COLUMNS))]
    headings = {}
    for column, heading in enumerate(table.header):
        match = _HEADING.fullmatch(" ".join(heading.split()))
        assert match is not None
        name = re.sub(r"[\s_#]", "", match[1].casefold())
        if name in headings and any(name in names for names in _COLUMNS):
            raise InputError(f"{table.name}: has two columns named {match[1]!r}. Keep one")
        headings[name] = column, match[2] or (name if name[:-1] in _SECONDS else None)
    return [
        next((headings[name] for name in names if name in headings), None)
        or (table.column(names[0]), None)
        for names in _COLUMNS
    ]


def _number(text: str) -> float | None:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _seconds(text: str, bare: int, place: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        seconds = 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    elif (number := _number(text)) is not None and not re.search(r",\d{3}$", text):
        seconds = number * bare
    else:
        try:
            seconds = parse.duration(zero=True)(text)
        except ValueError:
            seconds = -1
    if not 0 <= seconds <= LONGEST:
        raise InputError(
            f"{place}: {text!r} is not a time from the start of the run, as 40500, 11:15 or "
            "11.25h are"
        )
    return seconds


def _positive(
    texts: Sequence[str],
    places: Sequence[str],
    factor: float | None,
    threshold: float,
    context: Context,
) -> BoolArray:
    """With no unit, and so no `factor` to mg/L, numbers that are all 0 or 1 mean no and yes."""
    positive, levels = np.zeros(len(texts), bool), np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        if text.casefold() in _VERDICTS:
            positive[row] = _VERDICTS[text.casefold()]
        elif (number := _number(text.removeprefix("<"))) is None:
            raise InputError(f"{places[row]}: the reading {text!r} is no number, yes or no")
        elif not text.startswith("<"):
            levels[row] = number
    if factor is None and np.isin(levels[~np.isnan(levels)], (0, 1)).all():
        return positive | (levels == 1)
    context.warn(
        f"A reading counts as positive from {threshold:g} mg/L, the --threshold. Its size is not "
        "used further, since the strength of the injection is unknown."
    )
    return positive | (levels * (factor or 1) >= threshold * (1 - 1e-12))
