"""The sheets of an .xlsx workbook, as grids."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some, suggestion
from sensorctl.tables._cells import as_text
from sensorctl.tables._grid import Grid, Vocabulary, check_cells
from sensorctl.tables._text import check_size
from sensorctl.tables._words import is_text

_LAST_ROW = 1_048_576


def read_workbook(data: bytes, name: str, sheet: str | None, context: Context) -> Grid:
    (grid,) = _read(data, name, lambda sheets: [_choose(sheets, name, sheet, context)]).values()
    return grid


def read_sheets(data: bytes, name: str) -> dict[str, Grid]:
    """Every sheet that is shown and holds anything, by its title."""
    return _read(
        data, name, lambda sheets: [s for s in sheets if s.sheet_state == "visible" and _head(s)]
    )


def _read(data: bytes, name: str, choose: Callable[[list[Any]], list[Any]]) -> dict[str, Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            check_size(sum(member.file_size for member in archive.infolist()), f"{name}, unpacked")
            if not any(member.endswith("workbook.xml") for member in archive.namelist()):
                raise InputError(
                    f"{name}: is a zip archive, not an .xlsx workbook. "
                    "Save the table as .xlsx or CSV"
                )
            with closing(_open(data, results=False)) as book:
                grids = {}
                for sheet in choose(book.worksheets):
                    where = name if len(book.worksheets) == 1 else f"{name}#{sheet.title}"
                    grid = _grid(_rows(sheet, data, where), where)
                    grids[sheet.title] = _unmerge(grid, archive.read(sheet._worksheet_path))
                return grids
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{name}: the workbook is damaged or cut off ({error})") from error


def _open(data: bytes, *, results: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size, which would lose cells
    return book


def _choose(sheets: list[Any], name: str, wanted: str | None, context: Context) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        raise InputError(
            f"{name}: has no sheet {wanted!r}, only {some(titles)}.{suggestion(wanted, titles)}"
        )
    heads = {sheet: _head(sheet) for sheet in sheets if sheet.sheet_state == "visible"}
    used = [sheet for sheet, head in heads.items() if head]
    if len(used) <= 1:
        return (used or sheets)[0]
    tables = [sheet for sheet in used if not _is_notes(heads[sheet])]
    if len(tables) != 1:
        raise InputError(
            f"{name}: has several sheets ({some([sheet.title for sheet in used])}). "
            f"Name one, as in '{name}#{(tables or used)[0].title}'"
        )
    context.warn(
        f"{name}: read the sheet {tables[0].title!r}, since the others look like notes. "
        f"For another, give '{name}#SHEET'."
    )
    return tables[0]


def _head(sheet: Any) -> list[list[Any]]:
    rows = islice(sheet.iter_rows(values_only=True), _LAST_ROW)
    filled = ([value for value in row if value is not None] for row in rows)
    return list(islice(filter(None, filled), 30))


def _is_notes(head: list[list[Any]]) -> bool:
    """Whether a sheet is a single cell, or lines of prose."""
    cells = [value for row in head for value in row]
    prose = all(isinstance(value, str) for value in cells) and any(" " in cell for cell in cells)
    return len(cells) == 1 or (prose and sum(len(row) > 1 for row in head) < 2)


def _rows(sheet: Any, data: bytes, name: str) -> Iterator[list[str]]:
    """Each row's texts. Formulas have their saved results, which takes a second pass."""
    results = None
    for index, row in enumerate(islice(sheet.iter_rows(), _LAST_ROW)):
        if results is None and any(cell.data_type == "f" for cell in row):
            results = islice(_open(data, results=True)[sheet.title].iter_rows(), index, None)
        saved = row if results is None else next(results)
        for cell, result in zip(row, saved, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type != "str":
                raise InputError(
                    f"{name}, cell {cell.coordinate}: the formula has no saved result. "
                    "Open the workbook in a spreadsheet program and save it again"
                )
        yield [_shown(cell) for cell in saved]


def _shown(cell: Any) -> str:
    text = as_text(cell.value)
    # An id typed as 007 is often stored as 7 with the format 000.
    if text.isdigit() and cell.has_style and re.fullmatch("00+", cell.number_format):
        return text.zfill(len(cell.number_format))
    return text


def _grid(rows: Iterator[list[str]], name: str) -> Grid:
    vocabulary = Vocabulary(name)
    pieces, width = [], 0
    for row in rows:
        pieces.append(np.trim_zeros(vocabulary.encode(row), "b") if row else np.zeros(0, np.uint8))
        width = max(width, len(pieces[-1]))
        check_cells(len(pieces), width, name)
    widths, lines = np.array(list(map(len, pieces)), np.int64), np.arange(1, len(pieces) + 1)
    grid = vocabulary.grid(pieces, widths, lines=lines, origin="sheet")
    grid.widths[:] = width  # a sheet has no short rows
    return grid


def _unmerge(grid: Grid, markup: bytes) -> Grid:
    """A value that spans rows belongs to each. Text that spans columns is a title."""
    from openpyxl.utils import range_boundaries

    # openpyxl does not list the merged ranges when it streams a sheet.
    for cells in map(bytes.decode, re.findall(rb'mergeCell ref="(\w+:\w+)"', markup)):
        left, top, right, bottom = range_boundaries(cells)
        if top > len(grid) or left > grid.width:
            continue
        word = grid.cell(top - 1, left - 1)
        if left == right:
            grid.codes[top:bottom, left - 1] = grid.codes[top - 1, left - 1]
        elif word and not is_text(word):
            raise InputError(
                f"{grid.name}: the cells {cells} are merged and hold a value. Give each its own"
            )
    return grid
