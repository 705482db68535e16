"""Which rows of a sheet are its header, and which columns hold its times."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import counted, some
from sensorctl.tables._dated.columns import Column, Roles
from sensorctl.tables._dated.sections import Joined, Preamble, Row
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
    preamble: Preamble


def layouts_of(
    sheet: Sheet, is_id: Callable[[str], bool], expect: str, context: Context
) -> Iterator[tuple[Sheet, Layout]]:
    """Each of the exports that a sheet holds, one below another, with its layout.

    `is_id` says whether a text is exactly a tag, or the id of a node or link.
    """
    grid, joined = sheet.grid, False
    titles: list[str] = []
    while True:
        rows = {at: grid.row(at) for at in range(min(len(grid), 300)) if grid.codes[at].any()}
        if not rows:
            raise NoReadings(f"{grid.name}: is empty")
        top, header = (-1, sheet.header) if sheet.header else _header(rows, is_id, grid.name)
        preamble = _preamble(header, top, rows, is_id, grid.name)
        end = preamble.end(grid)
        if end < len(grid) and sheet.stream:
            raise Joined
        rows = {at: row for at, row in rows.items() if at < end}
        joined |= end < len(grid)
        if joined and (own := [" ".join(filter(None, rows[at])) for at in rows if at < top]):
            # Titles outrank the file's name, and hold for later exports unless they name a logger.
            titles = own + [t for t in titles if not any(map(is_id, re.split(r"[\s:=]+", t)))][:20]
        section = attrs.evolve(sheet, grid=grid[:end], titles=(*titles, *sheet.titles))
        yield section, _layout(section, rows, top, preamble, expect, context)
        if end == len(grid):
            return
        grid = grid[end:]


def _preamble(
    header: Row, top: int, rows: dict[int, Row], is_id: Callable[[str], bool], name: str
) -> Preamble:
    body = {at: row for at, row in rows.items() if at > top}
    if not (stamps := stamp_columns(header, list(body.values())[:20], is_id)[0]):
        raise NoReadings(f"{name}: has no column 'time'. It has {some(header)}")
    if not body:
        raise NoReadings(f"{name}: has a header but no rows below it")
    start = _start(body, stamps)
    others = [row for at, row in rows.items() if at < start and at != top]
    wide = not any(is_id(cell) and not is_number(cell) for cell in rows[start])
    return Preamble(header, others, start, stamps, wide, is_id)


def _layout(
    sheet: Sheet, rows: dict[int, Row], top: int, preamble: Preamble, expect: str, context: Context
) -> Layout:
    """`rows` are the sheet's first that are not empty, and `top` is the header's."""
    grid, is_id = sheet.grid, preamble.is_id
    header = (preamble.header[0].removeprefix("# "), *preamble.header[1:])
    body = {at: row for at, row in rows.items() if at > top}
    stamps, others = stamp_columns(header, list(body.values()), is_id)
    stamps = stamps or list(preamble.times)
    start = _start(body, stamps)
    # What lies beyond the grid of a streamed sheet is not known yet.
    filled = grid[start:].used(axis=0) | [bool(sheet.stream and heading) for heading in header]
    data = [row for at, row in body.items() if at >= start]
    free = [at for at in range(len(header)) if at not in stamps + others]
    free = [at for at in free if header[at] or filled[at]]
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
    if unused := [repr(header[at] or at + 1) for at in left if filled[at]]:
        context.warn(f"{grid.name}: {counted(len(unused), 'column')} not used: {some(unused)}.")
    columns = [
        attrs.evolve(each, above=_cells(above[::-1], each), below=_cells(below, each))
        for each in columns
    ]
    notes = tuple(" ".join(filter(None, row)) for row in above)
    timed = any(names_time(header[at]) or is_stamp(data[0][at]) for at in stamps)
    suffixes = {at for at in used if is_suffix(header[at], [row[at] for row in data[:50]])}
    return Layout(header, start, columns, sheet.notes + notes, timed, suffixes, preamble)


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
        # Of exports that are joined, the first may have fewer columns.
        for at in timed:
            times = [column for column, cell in enumerate(rows[at]) if names_time(cell)]
            between = [row for n, row in head.items() if at < n < best and is_stamp(row[times[0]])]
            alike = any(rows[at][column] in rows[best] for column in times)
            if filled[at] > 1 and sum(any(map(is_number, row)) for row in between) > 1 - alike:
                return at, rows[at]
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


def _start(body: dict[int, Row], stamps: list[int]) -> int:
    return next((at for at, row in body.items() if _is_data(row, stamps)), next(iter(body)))


def _is_data(row: Sequence[str], stamps: list[int]) -> bool:
    """Rows of units, statistics or serial numbers have no time."""
    timed = any(re.match(r"[-\d.]*\d", row[at]) or is_stamp(row[at]) for at in stamps)
    return timed or any(re.search(r"\d.*\d:\d\d", row[at]) for at in stamps)
