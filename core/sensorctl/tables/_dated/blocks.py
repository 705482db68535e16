"""Some rows of a sheet, column by column, whether they came from a grid or from pandas."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl.tables._cells import as_text, clean
from sensorctl.tables._grid import Grid

if TYPE_CHECKING:
    import pandas as pd


class Block(Protocol):
    @property
    def separator(self) -> str | None: ...

    def __len__(self) -> int: ...

    def words(self, column: int) -> tuple[IntArray, Sequence[str]]:
        """Each cell's index among the column's distinct texts, and those texts."""

    def stamps(self, column: int) -> tuple[IntArray | slice, NDArray[np.str_ | np.bytes_]]:
        """As `words`, as an array in which a text may come twice."""

    def numbers(self, column: int) -> FloatArray | None:
        """The column, if it is known to hold only plain numbers and gaps."""

    def rows(self, rows: IntArray) -> Iterable[tuple[str, ...]]:
        """The cells of these rows. Those that are alike may come only once."""

    def place(self, row: int, column: int | None = None) -> str: ...


@attrs.frozen(eq=False)
class GridBlock:
    grid: Grid

    @property
    def separator(self) -> str | None:
        return self.grid.separator

    def __len__(self) -> int:
        return len(self.grid)

    def words(self, column: int) -> tuple[IntArray, Sequence[str]]:
        codes, inverse = np.unique(self.grid.codes[:, column], return_inverse=True)
        return inverse, self.grid.spell(codes)

    def stamps(self, column: int) -> tuple[IntArray, NDArray[np.str_]]:
        codes, words = self.words(column)
        return codes, np.array([word[:81] for word in words], str)

    def numbers(self, column: int) -> None:
        return None

    def rows(self, rows: IntArray) -> Iterable[tuple[str, ...]]:
        return map(self.grid.row, rows.tolist())

    def place(self, row: int, column: int | None = None) -> str:
        return self.grid.place(row, column)


@attrs.frozen(eq=False)
class FrameBlock:
    frame: pd.DataFrame
    name: str
    line: int
    separator: str | None

    def __len__(self) -> int:
        return len(self.frame)

    def words(self, column: int) -> tuple[IntArray, Sequence[str]]:
        cells = self.frame[column]
        codes, words = cells.factorize(use_na_sentinel=False)
        return codes, [clean(as_text(word)) for word in words]

    def stamps(self, column: int) -> tuple[IntArray | slice, NDArray[np.str_ | np.bytes_]]:
        texts = np.ascontiguousarray(self.frame[column].to_numpy())
        texts = texts if texts.dtype.kind == "S" else texts.astype("S")
        rows: IntArray | slice = slice(None)
        if (texts[1:100] == texts[:99][: len(texts) - 1]).any():
            # A long table repeats each stamp for every sensor.
            fresh = np.append(True, texts[1:] != texts[:-1])
            rows, texts = np.cumsum(fresh) - 1, texts[fresh]
        if texts.view(np.uint8).max(initial=0) > 127:
            return rows, np.strings.decode(texts, errors="replace")
        return rows, texts

    def numbers(self, column: int) -> FloatArray | None:
        cells = self.frame[column]
        return cells.to_numpy(float) if cells.dtype.kind in "fiu" else None

    def rows(self, rows: IntArray) -> Iterable[tuple[str, ...]]:
        if not len(rows):
            return []
        distinct = self.frame.iloc[rows].astype(object).drop_duplicates().to_numpy()
        return [tuple(clean(as_text(cell)) for cell in row) for row in distinct]

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.name}, line {self.line + row}"
        return where if column is None else f"{where}, column {column + 1}"
