"""Which rows of a sheet are its header, and which columns hold its times."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import counted, some
from sensorctl.tables._dated.columns import Column, Roles
from sensorctl.tables._dated.sheets import Sheet
from sensorctl.tables._dated.stamps import is_stamp
from sensorctl.tables._dated.timing import is_suffix, names_time, one_time, stamp_columns
from sensorctl.tables._numbers import is_number

_MOST_ROWS_ABOVE = 60


class NoReadings(InputError):
    """A sheet holds something else."""


@attrs.frozen
class Layout:
    """The readings begin at the row `start`. `notes` are the rows above the header.

    `timed` is false if the rows have nothing like a time. `suffixes` are the columns that hold
    a time's AM or PM, or its zone.
    """

    header: tuple[str, ...]
    start: int
    columns: list[Column]
    notes: tuple[str, ...]
    timed: bool
    suffixes: set[int]


def find_layout(
    sheet: Sheet, is_id: Callable[[str], bool], expect: str, context: Context
) -> Layout:
    """`is_id` says whether a text is exactly a tag, or the id of a node or link."""
    grid = sheet.grid
    rows = {at: grid.row(at) for at in range(min(len(grid), 300)) if grid.codes[at].any()}
    if not rows:
        raise NoReadings(f"{grid.name}: is empty")
    top, header = (-1, sheet.header) if sheet.header else _header(rows, is_id, grid.name)
    header = (header[0].removeprefix("# "), *header[1:])
    body = {at: row for at, row in rows.items() if at > top}
    stamps, others = stamp_columns(header, list(body.values()), is_id)
    if not stamps:
        raise NoReadings(f"{grid.name}: has no column 'time'. It has {some(header)}")
    start = next((at for at, row in body.items() if _is_data(row, stamps)), None)
    if start is None and not body:
        raise NoReadings(f"{grid.name}: has a header but no rows below it")
    start = next(iter(body)) if start is None else start
    data = [row for at, row in body.items() if at >= start]
    free = [at for at in range(len(header)) if at not in stamps + others]
    free = [at for at in free if header[at] or any(row[at] for row in data)]
    above = [row for at, row in rows.items() if at < top]
    below = [row for at, row in body.items() if at < start]
    roles = Roles(header, free, data, is_id, grid.name)
    if (sensor := roles.sensor()) is None:
        columns = roles.wide(
            stamps, [any(is_id(row[at]) for row in above + below) for at in range(len(header))]
        )
    else:
        columns = roles.long(sensor, one_time(stamps, header, data), expect)
    for at, row in body.items():
        if at < start and any(map(is_number, row)) and not any(map(is_id, row)):
            context.warn(f"{grid.place(at)}: has no time, and was taken as part of the header.")
    if not columns:
        raise NoReadings(f"{grid.name}: has no column of readings beside the times")
    used = {at for column in columns for at in column.stamps}
    left = sorted({*roles.free, *stamps, *others} - used)
    if unused := [repr(header[at]) for at in left if any(row[at] for row in data)]:
        context.warn(f"{grid.name}: {counted(len(unused), 'column')} not used: {some(unused)}.")
    columns = [
        attrs.evolve(each, above=_cells(above[::-1], each), below=_cells(below, each))
        for each in columns
    ]
    notes = tuple(" ".join(filter(None, row)) for row in above)
    timed = any(names_time(header[at]) or is_stamp(data[0][at]) for at in stamps)
    suffixes = {at for at in used if is_suffix(header[at], [row[at] for row in data[:50]])}
    return Layout(header, start, columns, sheet.notes + notes, timed, suffixes)


def _cells(rows: list[tuple[str, ...]], column: Column) -> tuple[str, ...]:
    return tuple(row[column.values] for row in rows if column.values and row[column.values])


def _header(
    rows: dict[int, tuple[str, ...]], is_id: Callable[[str], bool], name: str
) -> tuple[int, tuple[str, ...]]:
    """The fullest row that names a time, or else the last that names anything above the stamps."""
    head = dict(list(rows.items())[:_MOST_ROWS_ABOVE])
    plain = {
        at: row
        for at, row in head.items()
        if not any(is_stamp(c) and not is_id(c) and not names_time(c) for c in row[:8])
    }
    filled = {at: sum(map(bool, row)) for at, row in head.items()}
    timed = [at for at, row in plain.items() if any(names_time(c) and not is_id(c) for c in row)]
    if timed and 2 * filled[best := max(timed, key=filled.__getitem__)] >= max(filled.values()):
        return best, rows[best]
    first, row = next(iter(head.items()))
    if len(row) == 3 and is_id(row[0]) and row[1][:1].isdigit() and not all(map(is_id, row)):
        return first - 1, ("node", "time", "value")
    named = [
        at
        for at, row in plain.items()
        if not is_number(row[0]) and 2 * filled[at] >= max(filled.values())
    ]
    if not named or (
        named[0] != first and any(filled[at] >= filled[named[0]] for at in head if at < named[0])
    ):
        raise NoReadings(f"{name}: needs a header row: time, then each sensor's node")
    best = max(named, key=lambda at: (sum(map(is_id, rows[at])), filled[at]))
    return best, rows[best]


def _is_data(row: Sequence[str], stamps: list[int]) -> bool:
    """Rows of units, statistics or serial numbers have no time."""
    timed = any(re.match(r"[-\d.]*\d", row[at]) or is_stamp(row[at]) for at in stamps)
    return timed or any(re.search(r"\d.*\d:\d\d", row[at]) for at in stamps)
