"""General tables, with one record to a row."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import attrs

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._wording import some, suggestion
from sensorctl.tables import _words as words
from sensorctl.tables._amounts import amount_of, check_unused, find_amount
from sensorctl.tables._grid import Grid
from sensorctl.tables._ids import check_ids
from sensorctl.tables._layout import find_table
from sensorctl.tables._numbers import all_numbers, read_numbers
from sensorctl.tables._source import load
from sensorctl.tables._words import fold, is_text, shape, shapes

_SAMPLE = 1000


@attrs.frozen(eq=False)
class Records:
    """Rows of text, from `read_records`. Rows and columns count from 0.

    Attributes:
        header: The columns' names, which are "0", "1" and so on if the table has none.
        has_header: Whether the table named its columns.
    """

    header: tuple[str, ...]
    has_header: bool
    _body: Grid = attrs.field(repr=False)
    _context: Context = attrs.field(repr=False)

    @property
    def name(self) -> str:
        """What messages call the table."""
        return self._body.name

    def below(self, row: int) -> Records:
        """The rows after this one."""
        return attrs.evolve(self, body=self._body[row + 1 :])

    def __len__(self) -> int:
        return len(self._body)

    def find(self, *names: str) -> int | None:
        """The column with the first of these `names` that any has, or None.

        Case, spaces and underscores do not count. Raises InputError if two columns have the name.
        """
        for name in names:
            found = [at for at, heading in enumerate(self.header) if heading == name]
            found = found or [at for at, head in enumerate(self.header) if fold(head) == fold(name)]
            if len(found) > 1:
                raise InputError(f"{self.name}: has {len(found)} columns named {name!r}. Keep one")
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        """As `find`, but raises InputError if no column has any of the `names`."""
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

    def find_amount(self, name: str) -> int | None:
        """The column of the amount `name`, whatever unit follows it, or None.

        For "cost", "weight" and "probability", a heading to the same effect will do, such as
        `Unit price ($)`. Raises InputError if several are as likely.
        """
        return find_amount(self.header, name, self.name)

    def check_unused(self, *used: int | None, settled: Collection[str] = ()) -> None:
        """Raise InputError if a column other than those `used` looks like costs or weights.

        It is only a warning if these come from elsewhere: from a column that is used, from
        `--costs` or `--weights`, or as `settled` says by holding "cost" or "weight".
        """
        known = {amount_of(self.header[at]) or "" for at in used if at is not None}
        others = (heading for at, heading in enumerate(self.header) if at not in used)
        check_unused(others, self.name, self._context, known.union(settled))

    def text(self, column: int) -> tuple[str, ...]:
        """The cells of a `column`, without stray spaces."""
        return self._cells(column).column(0)

    def numbers(
        self,
        column: int,
        *,
        empty: float | None = None,
        negative: bool = False,
        infinite: bool = False,
    ) -> FloatArray:
        """The cells of a `column`, as numbers. An empty cell has the value `empty`.

        Raises InputError for a cell that is no number, or is empty, `negative` or `infinite`
        unless that keyword allows it.
        """
        cells = self._cells(column)
        return read_numbers(cells, self._body, self._context, empty, negative, infinite)[:, 0]

    def is_numeric(self, column: int) -> bool:
        """Whether a `column` has numbers, and nothing else but empty cells."""
        cells = self._body.spell(self._cells(column).distinct())
        return bool(cells) and all_numbers(cells)

    def ids(self, column: int) -> tuple[str, ...]:
        """As `text`, but raises InputError for a duplicate or a blank in the `column`."""
        ids = self.text(column)
        check_ids(ids, self.place)
        return ids

    def place(self, row: int, column: int | None = None) -> str:
        """Where a `row` is, or its cell in a `column`, for messages: `costs.csv, line 7`."""
        return self._body.place(row, column)

    def _cells(self, column: int) -> Grid:
        return self._body[:, [column]]


def read_records(
    source: object,
    context: Context,
    *,
    expect: Iterable[str] = (),
    name: str | None = None,
    features: bool = False,
) -> Records:
    """Read a table with one record to a row, and leave the meaning of its columns to the caller.

    Args:
        source: A path, an open file, a DataFrame, an array, a list or a dict.
        context: Is warned of what was skipped or guessed.
        expect: Column names that mark the header, and its repeats, if it has any of them.
        name: What messages call a source that is no file.
        features: Whether the source is a dict of a layer's fields, whose rows count from 1.

    Returns:
        The rows below the header.

    Raises:
        InputError: The source is no table, is ragged, or has no rows.
    """
    expect = tuple(expect)
    table = find_table(load(source, context, name=name), context, expect)
    if table.labels and table.header and not table.cell(0, 0) and table.cell(-1, 0).isdigit():
        table = table[:, 1:]  # row numbers, as filtering a frame leaves them
    has_header = table.header
    if has_header is None:
        named = {fold(name) for name in expect}.intersection(map(fold, table.row(0)))
        has_header = bool(named) or _starts_with_header(table, context)
    header = table.row(0) if has_header else tuple(map(str, range(table.width)))
    if has_header and len(table) == 1:
        raise InputError(f"{table.name}: has a header but no rows below it")
    body = attrs.evolve(table[has_header:], fields=header if features else ())
    return Records(header, has_header, body, context)


def _starts_with_header(table: Grid, context: Context) -> bool:
    """Whether the first row is unlike the rows below it."""
    first = table.row(0)
    names = tuple(filter(None, first))
    if words.names_ids(first[0]):
        return True
    if len(table) == 1:
        return all(map(is_text, names))
    below = [table.spell(codes) for codes in table.codes[1:_SAMPLE, :_SAMPLE].T]
    columns = [(cell, set(cells) - {""}) for cell, cells in zip(first, below, strict=False) if cell]
    over_numbers = [
        words.is_name(cell) and bool(others) and not any(map(is_text, others))
        for cell, others in columns
    ]
    if 2 * sum(over_numbers) > len(columns):
        return True
    unlike = sum(_is_unlike(cell, others) for cell, others in columns)
    if not words.could_be_ids(names):
        return unlike > 1 and 2 * unlike >= len(columns)
    if any(over_numbers) or (len(names) > 2 and words.counts_up(names)):
        return True
    if any(is_text(cell) and cell in others for cell, others in columns):
        return False
    numbers = [name for name in names if not is_text(name)]
    alike = all("9" in shape(cell) and shapes(others) == {shape(cell)} for cell, others in columns)
    header = unlike > 0 or (words.counts_up(numbers) and len(numbers) != 1 and not alike)
    if 2 * unlike <= len(columns) and (header or alike):
        taken = "the header" if header else "values, since it looks like the other rows"
        context.warn(f"{table.place(0)} ({some(first, 4)}) was read as {taken}.")
    return header


def _is_unlike(cell: str, others: set[str]) -> bool:
    if not others:
        return False
    if all(words.truth(other) is not None for other in others):
        return words.truth(cell) is None
    if not is_text(cell):
        return all(map(is_text, others))
    kinds = shapes(others)
    return len(kinds) == 1 and len(others) > 1 and shape(cell) not in kinds
