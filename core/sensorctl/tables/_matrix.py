"""Matrices of events by sites."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from sensorctl._protocols.arrays import BoolArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._wording import counted
from sensorctl.tables._edges import find_edges
from sensorctl.tables._grid import EMPTY, Grid, check_cells, clean, quoted
from sensorctl.tables._ids import check_ids
from sensorctl.tables._layout import find_table
from sensorctl.tables._numbers import NumberReader, distinct
from sensorctl.tables._objects import as_text, describe, is_counting, is_pandas, is_sparse
from sensorctl.tables._source import load
from sensorctl.tables._words import is_text, is_total, names_ids, names_notes, shape, shapes, truth

_NOT_BINARY = "is not 0 or 1 (or TRUE/FALSE, yes/no, or empty for not detected)"


@attrs.frozen(eq=False)
class Matrix:
    """Values with an id for each row and column. Ids that the source lacks count from 0."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Any
    labelled_rows: bool = False
    labelled_columns: bool = False


def read_detection_matrix(source: Any, context: Context, *, transpose: bool = False) -> Matrix:
    """Which site detects which event. The values are a boolean `scipy.sparse.csr_array`."""
    from scipy.sparse import csr_array

    matrix = _numeric_object(source)
    if matrix is None:
        matrix = _matrix_of_cells(source, context, binary=True)
        detected = _detections(matrix.values)
    elif is_sparse(matrix.values):
        detected = csr_array(matrix.values, copy=True)
        detected.sum_duplicates()
        wrong = detected.copy()
        wrong.data = _not_binary(wrong.data)
        _refuse_any(wrong, detected, source, _NOT_BINARY)
        detected.data = detected.data == 1
        detected.eliminate_zeros()
    else:
        _refuse_any(_not_binary(matrix.values), matrix.values, source, _NOT_BINARY)
        _refuse_nan(matrix, source)
        detected = matrix.values == 1
    return _finish(matrix, csr_array(detected.T if transpose else detected), transpose)


def read_number_matrix(
    source: Any, context: Context, *, transpose: bool = False, empty: float = math.inf
) -> Matrix:
    """Dense floats of 0 or more. `inf` and `never` are infinite, and an empty cell is `empty`."""
    matrix = _numeric_object(source)
    if matrix is None:
        matrix = _matrix_of_cells(source, context, binary=False)
    rows, columns = len(matrix.rows), len(matrix.columns)
    check_cells(rows, columns, describe(source))
    if rows * columns > 1e7:
        context.require_memory(10 * rows * columns, "The matrix", "Use fewer events or sites.")
    if isinstance(cells := matrix.values, Grid):
        values = NumberReader(cells, cells, context).read(
            empty=empty, negative=False, infinite=True
        )
    else:
        _refuse_nan(matrix, source)
        values = _dense(matrix.values, empty, context)
        _refuse_any(values < 0, values, source, "is negative, and must be 0 or more")
        values[np.isnan(values)] = empty
    return _finish(matrix, np.ascontiguousarray(values.T if transpose else values), transpose)


def _finish(matrix: Matrix, values: Any, transpose: bool) -> Matrix:
    if not transpose:
        return attrs.evolve(matrix, values=values)
    return Matrix(
        matrix.columns, matrix.rows, values, matrix.labelled_columns, matrix.labelled_rows
    )


def _with_ids(
    values: Any, size: tuple[int, ...], rows: tuple[str, ...], columns: tuple[str, ...], name: str
) -> Matrix:
    if 0 in size:
        raise InputError(f"{name}: has no {'rows' if size[0] == 0 else 'columns'} of values")
    return Matrix(
        rows or tuple(map(str, range(size[0]))),
        columns or tuple(map(str, range(size[1]))),
        values,
        bool(rows),
        bool(columns),
    )


def _numeric_object(source: Any) -> Matrix | None:
    """An array or frame that holds only values needs no parsing."""
    name = describe(source)
    if is_sparse(source) or (isinstance(source, np.ndarray) and source.dtype.kind in "biuf"):
        if source.ndim != 2:
            raise InputError(f"{name}: has {counted(source.ndim, 'dimension')}, and a matrix has 2")
        if np.ma.isMaskedArray(source):
            return None
        return _with_ids(
            source if is_sparse(source) else np.asarray(source), source.shape, (), (), name
        )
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
    unlike = not rows and columns and shape(columns[0]) not in shapes(columns[1:])
    if unlike or any(names_ids(column) or is_total(column) for column in columns):
        return None  # a column may hold ids or totals
    check_ids(rows, lambda row: f"{name}, row {row}")
    check_ids(columns, lambda column: f"{name}, column {column}")
    values = source.to_numpy(np.result_type(bool, *set(source.dtypes)))
    return _with_ids(values, source.shape, rows, columns, name)


def _not_binary(values: Any) -> Any:
    return (values != 0) & (values != 1) & ~np.isnan(values)


def _refuse_any(wrong: Any, values: Any, source: Any, cause: str) -> None:
    rows, columns = wrong.nonzero()
    if len(rows):
        row, column = rows[0], columns[0]
        value = as_text(values[row, column]) or "NaN"
        raise InputError(f"{describe(source)}, row {row}, column {column}: {value} {cause}")


def _refuse_nan(matrix: Matrix, source: Any) -> None:
    """In a frame NaN is how an empty cell is held. Elsewhere it is a calculation gone wrong."""
    if not is_pandas(source, "DataFrame") and not is_sparse(source):
        _refuse_any(
            np.isnan(matrix.values), matrix.values, source, "is not a number. Write 0 or inf"
        )


def _dense(values: Any, empty: float, context: Context) -> Any:
    if not is_sparse(values):
        return np.array(values, dtype=float)
    stored = values.tocoo(copy=True)
    stored.sum_duplicates()
    dense = np.full(values.shape, math.nan)
    dense[stored.row, stored.col] = stored.data
    if empty != 0 and stored.nnz < dense.size:
        context.warn(f"Cells that the sparse matrix does not store were read as {empty:g}, not 0.")
    return dense


def _matrix_of_cells(source: Any, context: Context, *, binary: bool) -> Matrix:
    """A matrix whose values are still a Grid."""
    whole = load(source, context)
    table = _tidy_columns(find_table(whole, context), context)
    header, labels = find_edges(table, context, binary=binary)
    body = table.take(slice(header, None))
    rows = body.column(0) if labels else ()
    columns = table.row(0)[labels:] if header else ()
    cells = body.between(labels, table.width)
    check_ids(columns, lambda column: table.place(0, column + labels))
    check_ids(rows, lambda row: body.place(row, 0))
    if table.origin != "python" and cells.codes.size:
        _check_ending(cells)
        cells = _restore_blanks(cells, whole, context, rows=not labels, columns=not header)
    return _with_ids(cells, cells.codes.shape, rows, columns, table.name)


def _tidy_columns(table: Grid, context: Context) -> Grid:
    """By its header: the ids first, and no spacers, notes or totals."""
    header = table.row(0)
    if table.header is False or len(table) < 2 or 2 * sum(map(is_text, header)) <= len(set(header)):
        return table
    used = table.used_columns()
    order = [at for at in range(table.width) if used[at] or not at]
    for at in order[1:]:
        if names_notes(header[at]) or (is_total(header[at]) and at == order[-1]):
            context.warn(f"{table.name}: skipped the column {header[at]!r}.")
            order.remove(at)
    named = [at for at in order if names_ids(header[at])]
    if len(named) == 1 and not table.labels and not any(map(is_text, table.column(0)[1:])):
        order.sort(key=lambda at: at != named[0])
    return table.pick(order)


def _check_ending(cells: Grid) -> None:
    last_alone = cells.codes[-1, -1] == EMPTY and cells.codes[:-1].all() and len(cells) > 2
    if cells.unfinished and last_alone:
        raise InputError(
            f"{cells.place(len(cells) - 1)}: the file ends where a value should be, so it may "
            "have been cut off. If the cell is meant to be empty, end the line"
        )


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
        cells = whole.take(kept | blank).pick(span) if any(counts) else cells
    for count, what in zip(counts, ("empty row", "empty column"), strict=True):
        if count:
            context.warn(f"{cells.name}: {counted(int(count), what)} without an id: {fate}.")
    return cells


def _blank_rows(cells: Grid, whole: Grid) -> BoolArray:
    """The empty rows that are as wide as the matrix, from its header or title to its end."""
    used = whole.used_rows()
    start = whole.lines[used & (whole.lines < cells.lines[0])].max(initial=0)
    blank = ~used & (whole.widths > cells.columns[-1]) & (whole.lines > start)
    if whole.origin == "sheet" or whole.width == 1:  # nothing shows where these begin or end
        blank &= (whole.lines > cells.lines[0]) & (whole.lines < cells.lines[-1])
    return blank


def _detections(cells: Grid) -> Any:
    codes = distinct(cells)
    truths = [truth(word) for word in cells.spell(codes)]
    meaning = np.zeros(len(cells.words), bool)
    if None in truths:
        meaning[codes] = [value is None for value in truths]
        row, column = divmod(int(meaning[cells.codes].argmax()), cells.width)
        word = quoted(cells.cell(row, column))
        raise InputError(f"{cells.place(row, column)}: {word} {_NOT_BINARY}")
    meaning[codes] = truths
    return meaning[cells.codes]
