"""A table as cells of text, before anything is known of its header or its meaning.

Each distinct text is kept once and cells hold its number, so a cell costs no Python object and
each text is parsed once.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray, IntArray
from sensorctl.tables._cells import NUMERALS, clean, quoted

Codes: TypeAlias = NDArray[np.integer[Any]]

MOST_CELLS = 500_000_000
MOST_WORDS = 30_000_000
EMPTY = 0
FIRST_DIGIT = 1
ONE_COLUMN = "\0"  # as a separator: decoded text never holds it
_MANY_WORDS = 100_000


class Vocabulary(dict[str, int]):
    """Numbers each text as it is first seen. The empty cell and the ten digits come first."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.words = ["", *"0123456789"]
        super().__init__((word, code) for code, word in enumerate(self.words))

    def __missing__(self, text: str) -> int:
        word = clean(text)
        guarded = word[:1] == "'"  # as a key, this word would stand for another
        code = None if guarded else self.get(word)
        if code is None:
            code = self[text if guarded else word] = len(self.words)
            self.words.append(word)
        self[text] = code
        return code

    def encode(self, cells: Iterable[str]) -> Codes:
        return self._narrow(np.fromiter(map(self.__getitem__, cells), np.uint32))

    def append(self, numbers: list[str]) -> Codes:
        """Number clean, non-empty texts without looking them up, where few would be found."""
        self.words += numbers
        return self._narrow(np.arange(len(self.words) - len(numbers), len(self.words)))

    def encode_rows(self, cells: list[str], width: int) -> Codes:
        """As `encode`, but quicker for a long table with columns of ever new numbers."""
        if len(self) < _MANY_WORDS or len(cells) % width:
            return self.encode(cells)
        columns = []
        for column in (cells[at::width] for at in range(width)):
            new = sum(cell not in self for cell in column[:100]) > 90
            numbers = new and all(column) and NUMERALS.fullmatch("".join(column))
            columns.append(self.append(column) if numbers else self.encode(column))
        return np.column_stack(columns).ravel()

    def grid(self, pieces: Sequence[Codes], widths: IntArray, **facts: Any) -> Grid:
        """Cells in reading order, as rows that are padded to the longest."""
        width = int(widths.max(initial=0))
        check_cells(len(widths), width, self.name)
        codes = cells = np.concatenate([np.zeros(0, np.uint8), *pieces])
        if len(cells) < len(widths) * width:
            codes = np.zeros((len(widths), width), cells.dtype)
            codes[np.arange(width) < widths[:, None]] = cells
        codes = codes.reshape(len(widths), width)
        return Grid(self.name, self.words, codes, widths, np.arange(width), **facts)

    def _narrow(self, codes: Codes) -> Codes:
        if len(self.words) > MOST_WORDS:
            raise InputError(f"{self.name}: has over {MOST_WORDS:,} different values, the limit")
        return codes.astype(np.min_scalar_type(len(self.words)))


@attrs.frozen(eq=False)
class Grid:
    """`widths` counts each row's cells as written; `lines` and `columns` say where they were.

    `header` is None unless the source itself says whether the first row is one, and `labels`
    likewise for the first column. `unfinished` marks text whose last line has no line end.
    `fields` name the columns if the rows are the features of a layer.
    """

    name: str
    words: Sequence[str]
    codes: Codes
    widths: IntArray
    columns: IntArray
    lines: IntArray
    origin: Literal["text", "sheet", "python"]
    separator: str | None = None
    header: bool | None = None
    labels: bool | None = None
    unfinished: bool = False
    fields: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, key: slice | BoolArray | tuple[slice, slice | list[int]]) -> Grid:
        """Some rows, or some rows and columns, as of an array."""
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        return attrs.evolve(
            self,
            codes=self.codes[rows][:, columns],
            widths=np.sort(np.arange(self.width)[columns]).searchsorted(self.widths[rows]),
            columns=self.columns[columns],
            lines=self.lines[rows],
        )

    @property
    def width(self) -> int:
        return self.codes.shape[1]

    def spell(self, codes: Codes) -> tuple[str, ...]:
        return tuple(map(self.words.__getitem__, codes.tolist()))

    def row(self, row: int) -> tuple[str, ...]:
        return self.spell(self.codes[row])

    def column(self, column: int) -> tuple[str, ...]:
        return self.spell(self.codes[:, column])

    def cell(self, row: int, column: int) -> str:
        return self.words[self.codes[row, column]]

    def used(self, axis: int = 1) -> BoolArray:
        """Which rows hold anything; with axis 0, which columns."""
        return np.asarray(self.codes.any(axis=axis))

    def distinct(self) -> Codes:
        """The codes that occur, bar that of the empty cell."""
        seen = np.zeros(len(self.words), bool)
        seen[self.codes] = True
        seen[EMPTY] = False
        return np.flatnonzero(seen)

    def first(self, codes: Codes) -> tuple[str, str] | None:
        """The place and the text of the first cell that has one of these codes."""
        if not len(codes) or not (found := np.isin(self.codes, codes)).any():
            return None
        row, column = divmod(int(found.argmax()), self.width)
        return self.place(row, column), self.cell(row, column)

    def refuse(self, codes: Codes, cause: str) -> None:
        if found := self.first(codes):
            raise InputError(f"{found[0]}: {quoted(found[1]) if found[1] else 'the cell'} {cause}")

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.name}, {self.position(row, column)}"

    def position(self, row: int, column: int | None = None) -> str:
        """As the user's editor, spreadsheet or Python would count."""
        line = int(self.lines[row])
        if self.fields:
            field = "" if column is None else f", {self.fields[self.columns[column]]}"
            return f"feature {line + 1}{field}"
        where = "header" if line < 0 else f"{'line' if self.origin == 'text' else 'row'} {line}"
        if column is None or self.separator == ONE_COLUMN:
            return where
        column = int(self.columns[column])
        if self.origin == "sheet":
            from openpyxl.utils import get_column_letter

            return f"cell {get_column_letter(column + 1)}{line}"
        if self.origin == "python":
            return f"{where}, {'index' if column < 0 else f'column {column}'}"
        return f"{where}, column {column + 1}"


def check_cells(rows: int, columns: int, name: str) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{name}: has {rows:,} rows of up to {columns:,} cells, and the limit is "
            f"{MOST_CELLS:,} cells"
        )
