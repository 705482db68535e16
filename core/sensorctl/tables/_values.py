"""One number for each site or event, such as costs and weights."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._wording import counted, some
from sensorctl.tables._amounts import check_unused, find_amount
from sensorctl.tables._cells import quoted
from sensorctl.tables._delimited import split_text
from sensorctl.tables._grid import ONE_COLUMN, Grid
from sensorctl.tables._ids import UNKNOWN, check_ids, look_up, match_ids
from sensorctl.tables._layout import find_table
from sensorctl.tables._numbers import all_numbers, is_number, read_numbers
from sensorctl.tables._source import load
from sensorctl.tables._words import counts_up, fold, is_name, is_text, names_ids

_REST = "__default"  # as an id: all those that are not listed


def read_values(
    source: object,
    ids: Sequence[str],
    context: Context,
    *,
    what: str,
    of: str,
    default: float | None = None,
    most: float = math.inf,
) -> FloatArray:
    """Read one number for each id, from `id,value` pairs or from a list in order.

    Args:
        source: A path, an open file, a DataFrame, a Series, an array, a list or a dict.
        ids: The ids that need a number.
        context: Is warned of what was skipped, guessed or filled in.
        what: The kind of number, such as "cost". It picks the column of a wider table.
        of: What the ids name, such as "site".
        default: For the ids that the pairs leave out, unless a pair `__default` gives their value.
        most: The largest number allowed.

    Returns:
        A finite number of 0 or more for each of `ids`.

    Raises:
        InputError: A value is not such a number, or an id is unknown, repeated or left out.
    """
    grid = load(source, context, name=f"the {_plural(what)}")
    if grid.separator in (",", " ") and (lines := _split_numbers(grid, ids)):
        example = next(line for line in reversed(lines.values()) if grid.separator in line)
        context.warn(
            f"{grid.name}: lines such as {quoted(example)} were read as one number each, not as "
            "an id and a value."
        )
        text = (re.sub('["\n]', "", lines.get(line + 1, "")) for line in range(max(lines)))
        grid = split_text("\n".join(text), grid.name, ONE_COLUMN)
    table = find_table(grid, context, (what, f"{what}s", "value", "id", of))
    reader = _Reader(table, ids, context, what, of, default, most)
    if table.width == 1:
        return reader.column()
    return reader.across() if _runs_across(table, ids) else reader.pairs()


def _plural(noun: str) -> str:
    return re.sub("y$", "ie", noun) + "s"


def _split_numbers(grid: Grid, ids: Sequence[str]) -> dict[int, str] | None:
    """The lines by number, if `0,12` on each is one number rather than an id and its value."""
    grid, join = grid[grid.used()], (grid.separator or "").join
    if grid.width < 2 or not len(grid) or not is_number(join(grid.row(-1)[: grid.widths[-1]])):
        return None
    rows = [grid.row(row)[:width] for row, width in enumerate(grid.widths.tolist())]
    heading = list(takewhile(lambda row: is_text(row[0]), rows))
    body = rows[len(heading) :]
    if all(len(row) == 1 for row in body) or not all_numbers(list(map(join, body))):
        return None
    # The line above is a title if it has spaces, and otherwise a header of so many columns.
    columns = len(heading[-1]) if heading and " " not in "".join(heading[-1]) else None
    starts = [row[0] for row in body]
    matched = len(set(look_up(starts, ids).tolist()) - {UNKNOWN})
    ragged, different = any(len(row) != 2 for row in body), len(set(starts))
    if matched == len(ids) or (matched == len(body) and not ragged):
        return None
    if grid.separator == " ":
        split = ragged or not matched
    else:
        # Pairs with a slip in them still name most ids once, and must be refused for that slip.
        few = 2 * matched <= len(body) and (ragged or different < len(body))
        split = few or 2 * different <= len(body) or (columns == 1 and len(body) == len(ids))
        split = split and columns in (None, 1)
    return dict(zip(grid.lines.tolist(), map(join, rows), strict=True)) if split else None


def _runs_across(table: Grid, ids: Sequence[str]) -> bool:
    """Whether the values are in one row, perhaps below their ids."""
    if len(table) > 2 or table.labels or _REST in table.column(0):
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
    most: float

    def column(self) -> FloatArray:
        first, header = self.table.cell(0, 0), self.table.header
        if names_ids(first):
            raise InputError(
                f"{self.table.place(0)}: the only column is headed {first!r}, so it holds ids and "
                f"no {_plural(self.what)}. Add a column of {_plural(self.what)}"
            )
        return self._in_order(self.table[is_name(first) if header is None else header :])

    def across(self) -> FloatArray:
        table = self.table[:, is_name(self.table.cell(-1, 0)) :]
        if len(table) > 1:
            return self._by_id(table.row(0), lambda column: table.place(0, column), table[1:])
        if self.default is not None and table.width == 2 and table.cell(0, 0) in self.ids:
            self.context.warn(f"{table.place(0)} was read as two {_plural(self.what)}, with no id.")
        return self._in_order(table)

    def pairs(self) -> FloatArray:
        header = self._has_header()
        body = self.table[header:]
        id_column, value_column = self._columns(header)
        names, values = body.column(id_column), body[:, [value_column]]
        numbered = header and not self.table.cell(0, id_column) and self.table.origin != "python"
        if numbered and counts_up(names) and (look_up(names, self.ids) == UNKNOWN).all():
            return self._in_order(values)  # row numbers, as pandas and R write them
        return self._by_id(names, body.place, values)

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
        table, top = self.table, self.table.row(0) if header else ()
        names = [fold(name) for name in top]
        if table.width == 2:
            swapped = header and not table.labels and not names_ids(top[0])
            if swapped and not names_ids(top[1]):
                first, second = (find_amount([name], self.what, table.name) for name in top)
                swapped = second is None and (first == 0 or names[0] == "value" != names[1])
            return (1, 0) if swapped else (0, 1)
        own = [at for at, name in enumerate(names) if name in (self.of, f"{self.of}id", "id")]
        id_column = (own or [at for at, name in enumerate(names) if names_ids(name)] or [0])[0]
        others = ["" if at == id_column else name for at, name in enumerate(top)]
        found = find_amount(others, self.what, table.name)
        values = [at for at, name in enumerate(names) if name == "value" and at != id_column]
        # Else the only column that could hold values: not ids, notes or nameless row numbers.
        values = ([found] if found is not None else values) or [
            at
            for at, name in enumerate(table.row(0))
            if at != id_column and name and any(map(is_number, table[header:1000].column(at)))
        ]
        if len(values) != 1:
            raise InputError(
                f"{table.place(0)}: has {table.width} columns ({some(table.row(0), 5)}). Give two, "
                f"the {self.of} and its {self.what}, or head one column {self.what!r}"
            )
        unused = (name for at, name in enumerate(others) if at != values[0])
        check_unused(unused, table.name, self.context, ("cost", "weight"))
        return id_column, values[0]

    def _numbers(self, cells: Grid) -> FloatArray:
        values = read_numbers(cells, self.table, self.context)
        for row, column in np.argwhere(values > self.most).tolist():
            raise InputError(
                f"{cells.place(row)}: a {self.what} is at most {self.most:g}, not "
                f"{values[row, column]:g}"
            )
        return values.ravel()

    def _in_order(self, cells: Grid) -> FloatArray:
        values = self._numbers(cells)
        if len(values) != len(self.ids):
            what = self.what if len(values) == 1 else _plural(self.what)
            headed = len(cells) < len(self.table)
            below = f" below the header {quoted(self.table.cell(0, 0))}" if headed else ""
            raise InputError(
                f"{cells.name}: has {len(values):,} {what}{below}, for "
                f"{counted(len(self.ids), self.of)}. Give one for each, in order, or write "
                f"each {self.of}'s id before its {self.what}"
            )
        return values

    def _by_id(self, names: Sequence[str], place: Callable[[int], str], cells: Grid) -> FloatArray:
        known = [*self.ids, _REST] if _REST in names and _REST not in self.ids else self.ids
        check_ids(names, place)
        found = match_ids(names, known, where=place, of=self.of)
        check_ids([known[index] for index in found], place)
        values = np.full(len(self.ids) + 1, np.nan)
        values[found] = self._numbers(cells)
        values = np.where(np.isnan(values), values[-1], values)[:-1]
        left_out = np.isnan(values)
        if left_out.any():
            missing = [self.ids[index] for index in np.flatnonzero(left_out).tolist()]
            lack = f"has no {self.what} for {counted(len(missing), self.of)}: {some(missing)}"
            if self.default is None or left_out.all():
                raise InputError(f"{self.table.name}: {lack}")
            self.context.warn(f"{self.table.name}: {lack}. Each was given {self.default:g}.")
            values[left_out] = self.default
        return values


def values_by_id(
    source: object, lists: list[tuple[str, ...]], context: Context, **how: Any
) -> list[FloatArray]:
    """`read_values` for several lists of ids at once, in which an id may recur."""
    every = list(dict.fromkeys(name for ids in lists for name in ids))
    values = read_values(source, every, context, **how)
    if all(list(ids) == every for ids in lists):
        return [values] * len(lists)
    by_id = dict(zip(every, values.tolist(), strict=True))
    return [np.array([by_id[name] for name in ids]) for ids in lists]
