"""General tables, with one record to a row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._wording import some, suggestion
from sensorctl.tables._grid import Grid
from sensorctl.tables._ids import check_ids
from sensorctl.tables._layout import find_table
from sensorctl.tables._numbers import NumberReader, all_numbers, distinct
from sensorctl.tables._source import load
from sensorctl.tables._words import (
    could_be_ids,
    counts_up,
    fold,
    is_missing,
    is_text,
    names_ids,
    shape,
    shapes,
    truth,
)

_SAMPLE = 1000


@attrs.frozen(eq=False)
class Records:
    """Rows of text. Rows and columns count from 0; with no header, so do the columns' names."""

    header: tuple[str, ...]
    has_header: bool
    _body: Grid = attrs.field(repr=False)
    _context: Context = attrs.field(repr=False)

    @property
    def name(self) -> str:
        return self._body.name

    def __len__(self) -> int:
        return len(self._body)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names, ignoring case, spaces and underscores."""
        for name in names:
            found = [at for at, heading in enumerate(self.header) if heading == name]
            found = found or [at for at, head in enumerate(self.header) if fold(head) == fold(name)]
            if len(found) > 1:
                raise InputError(f"{self.name}: has {len(found)} columns named {name!r}. Keep one")
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        """As `find`, but a table without the column is refused."""
        found = self.find(*names)
        if found is not None:
            return found
        wanted = " or ".join(map(repr, names))
        if not self.has_header:
            raise InputError(f"{self.name}: needs a header row that names a column {wanted}")
        near = next(filter(None, (suggestion(name, self.header) for name in names)), "")
        raise InputError(
            f"{self.name}: has no column {wanted}. Its columns are {some(self.header, 12)}.{near}"
        )

    def text(self, column: int) -> tuple[str, ...]:
        return self._cells(column).column(0)

    def numbers(
        self,
        column: int,
        *,
        empty: float | None = None,
        negative: bool = False,
        infinite: bool = False,
    ) -> FloatArray:
        """Empty cells, negatives and `inf` are each refused unless a keyword allows them."""
        reader = NumberReader(self._cells(column), self._body, self._context)
        return reader.read(empty=empty, negative=negative, infinite=infinite)[:, 0]

    def is_numeric(self, column: int) -> bool:
        """Whether the column has numbers, and nothing else but empty cells."""
        words = self._body.spell(distinct(self._cells(column)))
        return bool(words) and all_numbers(words)

    def ids(self, column: int) -> tuple[str, ...]:
        """As `text`, but duplicates and blanks are refused."""
        ids = self.text(column)
        check_ids(ids, self.place)
        return ids

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or cell is, to start a message with: `costs.csv, line 7`."""
        return self._body.place(row, column)

    def _cells(self, column: int) -> Grid:
        column = range(len(self.header))[column]
        return self._body.between(column, column + 1)


def read_records(source: Any, context: Context, *, expect: Iterable[str] = ()) -> Records:
    """A table of text. `expect` holds column names that mark the header, if it has any of them."""
    expect = tuple(expect)
    table = find_table(load(source, context), context, expect)
    if table.labels and table.header and not table.cell(0, 0) and table.cell(-1, 0).isdigit():
        table = table.between(1, table.width)  # row numbers, as filtering a frame leaves them
    has_header = table.header
    if has_header is None:
        named = {fold(name) for name in expect}.intersection(map(fold, table.row(0)))
        has_header = bool(named) or _starts_with_header(table, context)
    header = table.row(0) if has_header else tuple(map(str, range(table.width)))
    if has_header and len(table) == 1:
        raise InputError(f"{table.name}: has a header but no rows below it")
    return Records(header, has_header, table.take(slice(has_header, None)), context)


def _starts_with_header(table: Grid, context: Context) -> bool:
    """Whether the first row is unlike the rows below it."""
    first = table.row(0)
    names = tuple(filter(None, first))
    if names_ids(first[0]):
        return True
    if len(table) == 1:
        return all(map(is_text, names))
    below = [table.spell(codes) for codes in table.codes[1:_SAMPLE, :_SAMPLE].T]
    columns = [(cell, set(cells) - {""}) for cell, cells in zip(first, below, strict=False) if cell]
    over_numbers = [
        is_text(cell) and not is_missing(cell) and bool(others) and not any(map(is_text, others))
        for cell, others in columns
    ]
    if 2 * sum(over_numbers) > len(columns):
        return True
    unlike = sum(_is_unlike(cell, others) for cell, others in columns)
    if not could_be_ids(names):
        return unlike > 1 and 2 * unlike >= len(columns)
    if any(over_numbers) or (len(names) > 2 and counts_up(names)):
        return True
    if any(is_text(cell) and cell in others for cell, others in columns):
        return False
    numbers = [name for name in names if not is_text(name)]
    alike = all("9" in shape(cell) and shapes(others) == {shape(cell)} for cell, others in columns)
    header = unlike > 0 or (counts_up(numbers) and len(numbers) != 1 and not alike)
    if 2 * unlike <= len(columns) and (header or alike):
        taken = "the header" if header else "values, since it looks like the other rows"
        context.warn(f"{table.place(0)} ({some(first, 4)}) was read as {taken}.")
    return header


def _is_unlike(cell: str, others: set[str]) -> bool:
    if not others:
        return False
    if all(truth(other) is not None for other in others):
        return truth(cell) is None
    if not is_text(cell):
        return all(map(is_text, others))
    kinds = shapes(others)
    return len(kinds) == 1 and len(others) > 1 and shape(cell) not in kinds
