"""Where one export ends and another begins, in a sheet that has several joined end to end."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import attrs

from sensorctl._errors import InputError
from sensorctl.tables._cells import quoted
from sensorctl.tables._dated.stamps import is_stamp
from sensorctl.tables._dated.timing import names_time
from sensorctl.tables._dated.units import split_unit
from sensorctl.tables._grid import Grid
from sensorctl.tables._numbers import is_number

Row = tuple[str, ...]


class Joined(Exception):
    """A sheet that is streamed may hold several exports, and must be read whole."""


@attrs.frozen
class Preamble:
    """An export's `header`, and the `others` of the rows before its readings `start`.

    `times` are the columns in which a row of readings has its time. A table that is not `wide`
    names a sensor in each row.
    """

    header: Row
    others: Sequence[Row]
    start: int
    times: Sequence[int]
    wide: bool
    is_id: Callable[[str], bool]

    def differs(self, row: Row) -> bool:
        """Whether a row with no time could change what the rows below it mean."""
        return row != self.header and (self._is_header(row) or self._is_title(row))

    def end(self, grid: Grid) -> int:
        """The row at which the next export begins, or the length of the grid."""
        run: list[int] = []  # the rows since the last that had a time
        for at in range(self.start, len(grid)):
            timed = any(_is_time(grid.cell(at, column)) for column in self.times)
            if not timed or self.is_id(grid.cell(at, self.times[0])):
                row = grid.row(at)
                if row != self.header and self._is_header(row) and grid.codes[at + 1 :].any():
                    return run[0] if run else at
                if not timed:
                    run.append(at)
                    continue
            if run and (title := next(filter(self._is_title, map(grid.row, run)), None)):
                if self.header in map(grid.row, run):
                    return run[0]
                raise InputError(
                    f"{grid.place(next(at for at in run if grid.row(at) == title))}: "
                    f"{quoted(' '.join(filter(None, title)))} seems to begin other readings, but "
                    "no header follows it. Repeat the header below it, or remove the row"
                )
            run = []
        return len(grid)

    def _is_header(self, row: Row) -> bool:
        cells = [part for cell in row for part in re.split("[;,\t]", cell) if part]
        if len(cells) < 2 or row in self.others or any(map(is_stamp, cells)):
            return False
        if len(set(cells).intersection(self.header)) > 1:
            return True
        named = [cell for cell in cells if self.is_id(cell) or not is_number(cell)]
        return len(named) == len(cells) and any(map(names_time, cells)) and not self._is_note(row)

    def _is_note(self, row: Row) -> bool:
        """As `Time step:,hourly`, which has a colon or fills little of its row."""
        return ":" in row[0] or 2 * sum(map(bool, row)) < sum(map(bool, self.header))

    def _is_title(self, row: Row) -> bool:
        """Whether it names a new sensor or unit, or restates a note such as `Logger: 12`."""
        timed = any(_is_time(row[at]) for at in self.times)
        if timed or row in self.others or row == self.header or not any(row):
            return False
        known = {word for each in (self.header, *self.others) for word in _words(each)}
        if self.wide and any(self.is_id(w) and not w.isdigit() for w in set(_words(row)) - known):
            return True
        if any(split_unit(cell)[1] for cell in row if cell) and (
            self.wide or not any(map(self.is_id, row))
        ):
            return True
        notes = (_words(each) for each in self.others)
        return any(n[:1] == _words(row)[:1] and any(map(self.is_id, n)) for n in notes)


def _words(row: Row) -> list[str]:
    return re.findall(r"[^\s,;:=()\[\]]+", " ".join(row))


def _is_time(cell: str) -> bool:
    return cell[:1].isdigit() or (is_stamp(cell) and not re.match(r"\D*[:=]", cell))
