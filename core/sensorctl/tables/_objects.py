"""Frames, series, arrays, lists and dicts, as a grid."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl.tables._cells import as_text
from sensorctl.tables._grid import Codes, Grid, Vocabulary, check_cells


def is_pandas(source: object, kind: str) -> bool:
    """Nothing can be a pandas object before pandas is imported, so this need not import it."""
    return "pandas" in sys.modules and isinstance(source, getattr(sys.modules["pandas"], kind))


def is_sparse(source: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(source)


def describe(source: object) -> str:
    array = isinstance(source, np.ndarray) or is_sparse(source)
    return "the array" if array else f"the {type(source).__name__}"


def is_counting(index: Any) -> bool:
    """Whether a pandas index is only the default 0, 1, 2 and so on."""
    numbered = index.name is None and index.dtype.kind == "i"
    return numbered and np.array_equal(index, np.arange(len(index)))


def object_grid(source: Any, name: str) -> Grid:
    if is_pandas(source, "Series"):
        source = source.to_frame()
    if is_pandas(source, "DataFrame"):
        return _from_frame(source, name)
    if is_sparse(source):
        check_cells(source.shape[0], source.shape[-1], name)
        source = source.toarray()
    if isinstance(source, np.ndarray):
        return _from_array(source, name)
    if isinstance(source, Mapping):
        return _from_mapping(source, name)
    if not _is_row(source):
        raise InputError(
            f"{name} is not a table. Give a path, a DataFrame, an array, a list or a dict"
        )
    rows = list(source)
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = list(dict.fromkeys(key for row in rows for key in row))
        return _from_columns([[row.get(key) for row in rows] for key in keys], keys, name)
    return _from_rows([row if _is_row(row) else [row] for row in rows], name)


def _is_row(value: object) -> bool:
    ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Set | Mapping)
    return ordered and getattr(value, "ndim", 1) > 0


def _from_frame(frame: Any, name: str) -> Grid:
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: has {frame.columns.nlevels} levels of column names. Keep one")
    columns = [frame.iloc[:, index].to_numpy() for index in range(frame.shape[1])]
    # This is what pandas calls a column whose name is empty in the file.
    names = ["" if str(key).startswith("Unnamed: ") else key for key in frame.columns]
    named = not is_counting(frame.columns)
    if is_counting(frame.index):
        return _from_columns(columns, names if named else None, name)
    levels = [frame.index.get_level_values(at).to_numpy() for at in range(frame.index.nlevels)]
    grid = _from_columns(levels + columns, [*frame.index.names, *names] if named else None, name)
    return attrs.evolve(grid, labels=True, columns=grid.columns - len(levels))


def _from_array(array: Any, name: str) -> Grid:
    if np.ma.isMaskedArray(array) and not array.dtype.names:
        array = np.array(array.tolist(), object)  # masked cells become None
    array = np.asarray(array)
    if array.ndim not in (1, 2) or (array.dtype.names and array.ndim != 1):
        raise InputError(f"{name}: has {array.ndim} dimensions, and a table has two")
    if array.dtype.names:
        return _from_columns([array[key] for key in array.dtype.names], array.dtype.names, name)
    if array.ndim == 1:
        array = array[:, None]
    if array.dtype.kind in "biuf":
        return _from_columns(list(array.T), None, name)
    return _from_rows(array.tolist(), name)


def _from_mapping(mapping: Mapping[Any, Any], name: str) -> Grid:
    """As pandas reads one: the keys name columns. Plain values make an `id,value` table."""
    values = list(mapping.values())
    if values and all(isinstance(value, Mapping) for value in values):
        labels = list(dict.fromkeys(key for value in values for key in value))
        columns = [labels, *([value.get(label) for label in labels] for value in values)]
        return attrs.evolve(_from_columns(columns, ["", *mapping], name), labels=True)
    if values and all(_is_row(value) for value in values):
        columns = [list(value) for value in values]
        for key, column in zip(mapping, columns, strict=True):
            if len(column) != len(columns[0]):
                raise InputError(
                    f"{name}: {key!r} has {len(column):,} values, and the first key has "
                    f"{len(columns[0]):,}"
                )
        return _from_columns(columns, list(mapping), name)
    return attrs.evolve(_from_columns([list(mapping), values], None, name), labels=True)


def _from_columns(columns: Sequence[Any], names: Sequence[Any] | None, name: str) -> Grid:
    check_cells(len(columns[0]) if columns else 0, len(columns), name)
    vocabulary = Vocabulary(name)
    coded = [_encode(column, vocabulary) for column in columns]
    codes = np.column_stack(coded) if coded else np.zeros((0, 0), np.uint8)
    if names is not None:
        codes = np.vstack([vocabulary.encode(map(as_text, names)), codes])
    header, widths = names is not None, np.full(len(codes), len(columns))
    lines = np.arange(len(codes)) - header
    return vocabulary.grid([codes.ravel()], widths, lines=lines, origin="python", header=header)


def _encode(column: Any, vocabulary: Vocabulary) -> Codes:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        distinct, inverse = np.unique(column, return_inverse=True)
        if column.dtype == float and len(distinct) > 1000 and not np.isnan(distinct[-1]):
            return vocabulary.append(list(map(as_text, distinct.tolist())))[inverse]
        return vocabulary.encode(map(as_text, distinct))[inverse]
    return vocabulary.encode(column if set(map(type, column)) == {str} else map(as_text, column))


def _from_rows(rows: Sequence[Iterable[Any]], name: str) -> Grid:
    vocabulary = Vocabulary(name)
    cells = [list(row) for row in rows]
    widths = np.array([len(row) for row in cells], np.int64)
    # Only pandas holds an empty cell as NaN; in a plain list it is a calculation gone wrong.
    codes = vocabulary.encode(
        as_text(value) or ("NaN" if isinstance(value, float) else "")
        for row in cells
        for value in row
    )
    marked = None if any(isinstance(value, str) for row in cells[:1] for value in row) else False
    facts = {"origin": "python", "header": marked, "labels": marked}
    return vocabulary.grid([codes], widths, lines=np.arange(len(rows)), **facts)
