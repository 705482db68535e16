"""Matrices of events by sites."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray
from sensorctl._protocols.context import Context
from sensorctl._wording import counted
from sensorctl.tables import _words as words
from sensorctl.tables._amounts import amount_of, check_unused
from sensorctl.tables._cells import as_text, clean
from sensorctl.tables._edges import find_edges
from sensorctl.tables._grid import EMPTY, Grid, check_cells
from sensorctl.tables._ids import check_ids
from sensorctl.tables._layout import find_table
from sensorctl.tables._listings import listed_events
from sensorctl.tables._numbers import read_numbers
from sensorctl.tables._objects import describe, is_counting, is_pandas, is_sparse
from sensorctl.tables._source import load
from sensorctl.tables._words import is_text, is_total, names_ids

_NOT_BINARY = "is not 0 or 1 (or TRUE/FALSE, yes/no, or empty for not detected)"


@attrs.frozen(eq=False)
class Matrix:
    """Values with an id for each row and column.

    Attributes:
        rows: The rows' ids, which count from 0 unless `labelled_rows`.
        columns: The columns' ids, which count from 0 unless `labelled_columns`.
        values: A sparse or dense array, as the function that read it says.
    """

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Any
    labelled_rows: bool = False
    labelled_columns: bool = False


def read_detection_matrix(source: object, context: Context, *, transpose: bool = False) -> Matrix:
    """Read which site detects which event: zeros and ones, or each site with a list of events.

    Args:
        source: A path, an open file, a DataFrame, a dense or sparse array, a list or a dict.
        context: Is warned of what was skipped or guessed.
        transpose: Whether to swap the rows and the columns.

    Returns:
        Events by sites, whose values are a boolean `scipy.sparse.csr_array`.

    Raises:
        InputError: The source is no such table, an id repeats, or it holds costs or weights.
    """
    from scipy.sparse import csr_array

    matrix = _numeric_object(source) or _matrix_of_cells(source, context, binary=True)
    if isinstance(cells := matrix.values, Grid):
        codes, meaning = cells.distinct(), np.zeros(len(cells.words), bool)
        truths = np.array([words.truth(word) for word in cells.spell(codes)], float)
        cells.refuse(codes[np.isnan(truths)], _NOT_BINARY)
        meaning[codes] = truths
        detected = meaning[cells.codes]
    else:
        _refuse(cells, source, lambda cell: (cell != 0) & (cell != 1), _NOT_BINARY)
        detected = cells == 1
    return _finish(matrix, csr_array(detected.T if transpose else detected), transpose)


def read_number_matrix(
    source: object, context: Context, *, transpose: bool = False, empty: float = math.inf
) -> Matrix:
    """Read a matrix of numbers of 0 or more, in which `inf` and `never` are infinite.

    Args:
        source: A path, an open file, a DataFrame, a dense or sparse array, a list or a dict.
        context: Is warned of what was skipped or guessed.
        transpose: Whether to swap the rows and the columns.
        empty: The value of an empty cell.

    Returns:
        A matrix whose values are a dense array of floats.

    Raises:
        InputError: The source is no such table, an id repeats, it holds costs or weights, or it
            would not fit in memory.
    """
    matrix = _numeric_object(source) or _matrix_of_cells(source, context, binary=False)
    rows, columns = len(matrix.rows), len(matrix.columns)
    check_cells(rows, columns, describe(source))
    if rows * columns > 1e7:
        context.require_memory(10 * rows * columns, "The matrix", "Use fewer events or sites.")
    if isinstance(cells := matrix.values, Grid):
        values = read_numbers(cells, cells, context, empty, infinite=True)
    else:
        _refuse(cells, source, lambda cell: cell < 0, "is negative, and must be 0 or more")
        if is_sparse(cells):
            values, stored = np.full(cells.shape, math.nan), cells.tocoo()
            values[stored.coords] = stored.data
            if empty != 0 and cells.nnz < values.size:
                context.warn(
                    f"Cells that the sparse matrix does not store were read as {empty:g}, not 0."
                )
        else:
            values = np.array(cells, float)
        values[np.isnan(values)] = empty
    return _finish(matrix, np.ascontiguousarray(values.T if transpose else values), transpose)


def _finish(matrix: Matrix, values: Any, transpose: bool) -> Matrix:
    if not transpose:
        return attrs.evolve(matrix, values=values)
    return Matrix(
        matrix.columns, matrix.rows, values, matrix.labelled_columns, matrix.labelled_rows
    )


def _with_ids(
    values: Any, name: str, rows: tuple[str, ...] = (), columns: tuple[str, ...] = ()
) -> Matrix:
    size = values.codes.shape if isinstance(values, Grid) else values.shape
    if len(size) != 2:
        raise InputError(f"{name}: has {counted(len(size), 'dimension')}, and a matrix has 2")
    if 0 in size:
        raise InputError(f"{name}: has no {'rows' if size[0] == 0 else 'columns'} of values")
    down, across = (tuple(map(str, range(count))) for count in size)
    return Matrix(rows or down, columns or across, values, bool(rows), bool(columns))


def _numeric_object(source: Any) -> Matrix | None:
    """An array or frame that holds only values needs no parsing."""
    name = describe(source)
    if is_sparse(source):
        source = source.tocoo(copy=True)
        source.sum_duplicates()
        return _with_ids(source.tocsr() if source.ndim == 2 else source, name)
    if isinstance(source, np.ndarray) and source.dtype.kind in "biuf":
        matrix = _with_ids(np.asarray(source), name)
        return None if np.ma.isMaskedArray(source) else matrix
    if not is_pandas(source, "DataFrame") or source.columns.nlevels + source.index.nlevels > 2:
        return None
    if not all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in source.dtypes):
        return None
    rows, columns = (
        () if is_counting(axis) else tuple(clean(as_text(label)) for label in axis)
        for axis in source.axes
    )
    if {"0", "0.1", "0.2"} <= set(columns):
        raise InputError(
            f"{name}: its columns are named 0, 0.1, 0.2, as when pandas takes a row of values for "
            "a header. Read the file with header=None"
        )
    unlike = not rows and columns and words.shape(columns[0]) not in words.shapes(columns[1:])
    if unlike or _amounts(rows + columns) or any(names_ids(c) or is_total(c) for c in columns):
        return None  # not all of it need be values
    check_ids(rows, lambda row: f"{name}, row {row}")
    check_ids(columns, lambda column: f"{name}, column {column}")
    values = source.to_numpy(np.result_type(bool, *set(source.dtypes)))
    return _with_ids(values, name, rows, columns)


def _refuse(values: Any, source: object, is_wrong: Callable[[Any], Any], cause: str) -> None:
    """NaN in a dense array is a calculation gone wrong. Elsewhere it is an empty cell."""
    stored = values.tocoo() if is_sparse(values) else None
    cells = values if stored is None else stored.data
    wrong = is_wrong(cells)
    wrong[np.isnan(cells)] = isinstance(source, np.ndarray)
    if wrong.any():
        at = np.unravel_index(wrong.argmax(), wrong.shape)
        row, column = at if stored is None else (stored.row[at], stored.col[at])
        value = as_text(cells[at])
        fault = f"{value} {cause}" if value else "NaN is not a number. Write 0 or inf"
        raise InputError(f"{describe(source)}, row {row}, column {column}: {fault}")


def _matrix_of_cells(source: object, context: Context, *, binary: bool) -> Matrix:
    """A matrix whose values are still a Grid, unless the table lists them."""
    whole = load(source, context)
    table = find_table(whole, context)
    if binary and (listed := listed_events(table, context)):
        return _with_ids(listed[0], table.name, *listed[1:])
    table = _tidy_columns(_without_amounts(table, context), context)
    header, labels = find_edges(table, context, binary=binary)
    body, cells = table[header:], table[header:, labels:]
    rows = body.column(0) if labels else ()
    columns = table.row(0)[labels:] if header else ()
    check_ids(columns, lambda column: table.place(0, column + labels))
    check_ids(rows, lambda row: body.place(row, 0))
    if table.origin != "python" and cells.codes.size:
        open_end = cells.unfinished and len(cells) > 2 and cells.codes[-1, -1] == EMPTY
        if open_end and cells.codes[:-1].all():
            raise InputError(
                f"{cells.place(len(cells) - 1)}: the file ends where a value should be, so it may "
                "have been cut off. If the cell is meant to be empty, end the line"
            )
        cells = _restore_blanks(cells, whole, context, rows=not labels, columns=not header)
    return _with_ids(cells, table.name, rows, columns)


def _amounts(ids: tuple[str, ...]) -> list[int]:
    lettered = (at for at, name in enumerate(ids) if not name[-1:].isdigit())
    return [at for at in lettered if amount_of(ids[at], alone=True)]


def _without_amounts(table: Grid, context: Context) -> Grid:
    """A row of costs or a column of weights is no event and no site."""
    top, side = table.row(0), table.column(0)
    if not any(found := (_amounts(top), _amounts(("", *side[1:])))):
        return table
    check_unused([top[at] for at in found[0]] + [side[at] for at in found[1]], table.name, context)
    columns = [at for at in range(table.width) if at not in found[0]]
    return table[~np.isin(range(len(table)), found[1])][:, columns] if columns else table


def _tidy_columns(table: Grid, context: Context) -> Grid:
    """By its header: the ids first, and no spacers, notes or totals."""
    header = table.row(0)
    if table.header is False or len(table) < 2 or 2 * sum(map(is_text, header)) <= len(set(header)):
        return table
    used = table.used(0)
    order = [at for at in range(table.width) if used[at] or not at]
    for at in order[1:]:
        if words.names_notes(header[at]) or (is_total(header[at]) and at == order[-1]):
            context.warn(f"{table.name}: skipped the column {header[at]!r}.")
            order.remove(at)
    named = [at for at in order if names_ids(header[at])]
    if len(named) == 1 and not table.labels and not any(map(is_text, table.column(0)[1:])):
        order.sort(key=lambda at: at != named[0])
    return table if order == list(range(table.width)) else table[:, order]


def _restore_blanks(
    cells: Grid, whole: Grid, context: Context, *, rows: bool, columns: bool
) -> Grid:
    """An empty row or column that has no id is values if other cells are empty, else spacing."""
    if not (rows or columns):
        return cells
    kept = np.isin(whole.lines, cells.lines)
    blank = _blank_rows(cells, whole) & rows
    span = cells.columns.tolist()
    if columns and whole.origin == "text":
        span = list(range(0 if rows else span[0], int(whole.widths[kept].min())))
    if cells.codes.all():
        # A separator at the end of each line is too common to mention.
        counts = blank.sum(), cells.columns[0] - span[0]
        fate = "skipped. If a blank is a value, write 0 or inf in its place"
    else:
        counts = blank.sum(), len(span) - cells.width
        fate = "kept as part of the matrix, since it has other empty cells"
        cells = whole[kept | blank][:, span] if any(counts) else cells
    for count, what in zip(counts, ("empty row", "empty column"), strict=True):
        if count:
            context.warn(f"{cells.name}: {counted(int(count), what)} without an id: {fate}.")
    return cells


def _blank_rows(cells: Grid, whole: Grid) -> BoolArray:
    """The empty rows that are as wide as the matrix, from its header or title to its end."""
    used = whole.used()
    start = whole.lines[used & (whole.lines < cells.lines[0])].max(initial=0)
    blank = ~used & (whole.widths > cells.columns[-1]) & (whole.lines > start)
    if whole.origin == "sheet" or whole.width == 1:  # nothing shows where these begin or end
        blank &= (whole.lines > cells.lines[0]) & (whole.lines < cells.lines[-1])
    return blank
