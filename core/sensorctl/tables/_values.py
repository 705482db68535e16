"""One number for each site or event, such as costs and weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import attrs
import numpy as np

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._wording import counted, some
from sensorctl.tables._delimited import split_text
from sensorctl.tables._grid import ONE_COLUMN, Grid, quoted
from sensorctl.tables._ids import UNKNOWN, check_ids, look_up, match_at
from sensorctl.tables._layout import find_table
from sensorctl.tables._numbers import NumberReader, all_numbers, is_number
from sensorctl.tables._source import load
from sensorctl.tables._words import counts_up, fold, is_missing, is_text, names_ids


def read_values(
    source: Any,
    ids: Sequence[str],
    context: Context,
    *,
    what: str,
    of: str,
    default: float | None = None,
) -> FloatArray:
    """A finite number of 0 or more for each of `ids`, from `id,value` pairs or a list in order.

    `what` is the kind of number ("cost") and `of` what the ids name ("site"). Ids that the pairs
    leave out get `default`, with a warning, or are refused if it is None.
    """
    grid = load(source, context, name=f"the {what}s")
    if grid.separator in (",", " ") and _is_split_column(grid, ids):
        grid = _rejoin(grid, context)
    table = find_table(grid, context, (what, f"{what}s", "value", "id", of))
    reader = _Reader(table, ids, context, what, of, default)
    if table.width == 1:
        return reader.column()
    return reader.across() if _runs_across(table, ids) else reader.pairs()


def _is_split_column(grid: Grid, ids: Sequence[str]) -> bool:
    """Whether `0,12` on each line is one number, rather than an id and its value."""
    used = np.flatnonzero(grid.used_rows()).tolist()
    if grid.width < 2 or not used or not is_number(_joined(_written(grid, used[-1]), grid)):
        return False
    rows = [_written(grid, row) for row in used]
    heading = list(takewhile(lambda row: is_text(row[0]), rows))
    body = rows[len(heading) :]
    if all(len(row) == 1 for row in body) or not all_numbers([_joined(row, grid) for row in body]):
        return False
    # The line above is a title if it has spaces, and otherwise a header of so many columns.
    columns = len(heading[-1]) if heading and " " not in "".join(heading[-1]) else None
    if columns not in (None, 1) and grid.separator == ",":
        return False
    starts = [row[0] for row in body]
    matched = len(set(look_up(starts, ids).tolist()) - {UNKNOWN})
    ragged = any(len(row) != 2 for row in body)
    if matched == len(ids) or (matched == len(body) and not ragged):
        return False
    if grid.separator == " ":
        return ragged or not matched
    # Pairs with a slip in them still name most ids once, and must be refused for that slip.
    different = len(set(starts))
    few = 2 * matched <= len(body) and (ragged or different < len(body))
    return few or 2 * different <= len(body) or (columns == 1 and len(body) == len(ids))


def _written(grid: Grid, row: int) -> tuple[str, ...]:
    return grid.row(row)[: grid.widths[row]]


def _joined(cells: Sequence[str], grid: Grid) -> str:
    return (grid.separator or "").join(cells)


def _rejoin(grid: Grid, context: Context) -> Grid:
    lines = [""] * int(grid.lines[-1])
    for row in range(len(grid)):
        lines[grid.lines[row] - 1] = re.sub('["\n]', "", _joined(_written(grid, row), grid))
    example = next(line for line in reversed(lines) if (grid.separator or "") in line)
    context.warn(
        f"{grid.name}: lines such as {quoted(example)} were read as one number each, not as an id "
        "and a value."
    )
    return split_text("\n".join(lines), grid.name, ONE_COLUMN)


def _runs_across(table: Grid, ids: Sequence[str]) -> bool:
    """Whether the values are in one row, perhaps below their ids."""
    if len(table) > 2 or table.labels:
        return False
    top = look_up(table.row(0), ids) != UNKNOWN
    if len(table) == 1:
        return table.width > 2 or (len(ids) == 2 and not is_text(table.cell(0, 0)))
    if table.width > 2:
        return 2 * int(top.sum()) >= table.width
    is_pair = look_up(table.column(0), ids)[1] != UNKNOWN
    return bool(top.all() and (is_text(table.cell(0, 1)) or (len(ids) == 2 and not is_pair)))


@attrs.frozen
class _Reader:
    table: Grid
    ids: Sequence[str]
    context: Context
    what: str
    of: str
    default: float | None

    def column(self) -> FloatArray:
        first = self.table.cell(0, 0)
        header = self.table.header
        if names_ids(first):
            raise InputError(
                f"{self.table.place(0)}: the only column is headed {first!r}, so it holds ids and "
                f"no {self.what}s. Add a column of {self.what}s"
            )
        if header is None:
            header = is_text(first) and not is_missing(first)
        return self._in_order(self.table.take(slice(header, None)))

    def across(self) -> FloatArray:
        table = self.table
        start = table.cell(len(table) - 1, 0)
        if is_text(start) and not is_missing(start):
            table = table.between(1, table.width)
        if len(table) == 1:
            if self.default is not None and table.width == 2 and table.cell(0, 0) in self.ids:
                self.context.warn(f"{table.place(0)} was read as two {self.what}s, with no id.")
            return self._in_order(table)
        names = table.row(0)
        check_ids(names, lambda column: table.place(0, column))
        found = match_at(names, self.ids, lambda column: table.place(0, column), self.of)
        return self._spread(found, self._numbers(table.take(slice(1, None))))

    def pairs(self) -> FloatArray:
        header = self._has_header()
        body = self.table.take(slice(header, None))
        id_column, value_column = self._columns(header)
        values = body.between(value_column, value_column + 1)
        names = body.column(id_column)
        numbered = header and not self.table.cell(0, id_column) and self.table.origin != "python"
        if numbered and counts_up(names) and (look_up(names, self.ids) == UNKNOWN).all():
            return self._in_order(values)  # row numbers, as pandas and R write them
        check_ids(names, body.place)
        found = match_at(names, self.ids, body.place, self.of)
        check_ids([self.ids[index] for index in found], body.place)
        return self._spread(found, self._numbers(values))

    def _has_header(self) -> bool:
        if self.table.header is not None:
            return self.table.header
        first = self.table.row(0)
        if not first[0] or (names_ids(first[0]) and first[0] not in self.ids):
            return True
        known = (look_up(first[:1], self.ids) != UNKNOWN).any()
        named = fold(first[-1]) in (fold(self.what), "value")
        return named or (not known and all(is_text(cell) for cell in first if cell))

    def _columns(self, header: bool) -> tuple[int, int]:
        """Which column holds the ids, and which the values."""
        table = self.table
        names = [fold(name) for name in table.row(0)] if header else []
        values = [at for at, name in enumerate(names) if re.match(rf"{fold(self.what)}s?\b", name)]
        values = values or [at for at, name in enumerate(names) if name == "value"]
        if table.width == 2:
            swapped = header and (values == [0] or names_ids(names[1])) and not names_ids(names[0])
            return (1, 0) if swapped and not table.labels else (0, 1)
        own = [at for at, name in enumerate(names) if name in (self.of, f"{self.of}id", "id")]
        id_column = (own or [at for at, name in enumerate(names) if names_ids(name)] or [0])[0]
        values = [at for at in values if at != id_column] or self._only_numbers(id_column, header)
        if len(values) != 1:
            raise InputError(
                f"{table.place(0)}: has {table.width} columns ({some(table.row(0), 5)}). Give two, "
                f"the {self.of} and its {self.what}, or head one column {self.what!r}"
            )
        return id_column, values[0]

    def _only_numbers(self, id_column: int, header: bool) -> list[int]:
        """The columns that could hold the values: not the ids, notes or nameless row numbers."""
        body = self.table.take(slice(header, 1000))
        return [
            at
            for at in range(body.width)
            if at != id_column and self.table.cell(0, at) and any(map(is_number, body.column(at)))
        ]

    def _numbers(self, cells: Grid) -> FloatArray:
        reader = NumberReader(cells, self.table, self.context)
        return reader.read(empty=None, negative=False, infinite=False).ravel()

    def _in_order(self, cells: Grid) -> FloatArray:
        values = self._numbers(cells)
        if len(values) != len(self.ids):
            headed = len(cells) < len(self.table)
            below = f" below the header {quoted(self.table.cell(0, 0))}" if headed else ""
            raise InputError(
                f"{cells.name}: has {counted(len(values), self.what)}{below}, for "
                f"{counted(len(self.ids), self.of)}. Give one for each, in order, or write "
                f"each {self.of}'s id before its {self.what}"
            )
        return values

    def _spread(self, found: Any, given: FloatArray) -> FloatArray:
        values = np.full(len(self.ids), np.nan)
        values[found] = given
        left_out = np.isnan(values)
        if left_out.any():
            missing = [self.ids[index] for index in np.flatnonzero(left_out).tolist()]
            lack = f"has no {self.what} for {counted(len(missing), self.of)}: {some(missing)}"
            if self.default is None or left_out.all():
                raise InputError(f"{self.table.name}: {lack}")
            self.context.warn(f"{self.table.name}: {lack}. Each was given {self.default:g}.")
            values[left_out] = self.default
        return values
