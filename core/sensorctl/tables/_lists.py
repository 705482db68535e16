"""Lists of ids, typed out or in a file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Set
from typing import Any

from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._wording import some
from sensorctl.tables._delimited import split_text
from sensorctl.tables._grid import Grid, clean
from sensorctl.tables._ids import check_ids
from sensorctl.tables._layout import find_table
from sensorctl.tables._objects import as_text, is_pandas
from sensorctl.tables._source import load
from sensorctl.tables._words import fold, is_text, names_ids, shape, shapes

_HEADINGS = ("id", "site", "sensor", "node", "junction", "name")


def read_ids(spec: Any, context: Context) -> tuple[str, ...]:
    """Ids from `A,B,C`, `@FILE`, a Path or a sequence. Duplicates are refused."""
    if isinstance(spec, str) and spec.startswith("@"):
        return _from_table(load(spec[1:], context, spaces=False), context)
    if isinstance(spec, os.PathLike) or is_pandas(spec, "DataFrame"):
        return _from_table(load(spec, context, spaces=False), context)
    if isinstance(spec, str):
        typed = split_text(spec, "the list of ids", ",")
        ids = tuple(filter(None, typed.spell(typed.codes.ravel())))
    else:
        single = isinstance(spec, bytes) or not isinstance(spec, Iterable)
        ids = tuple(clean(as_text(name)) for name in ([spec] if single else spec))
    check_ids(ids, lambda index: f"item {index + 1} of the ids")
    return tuple(sorted(ids)) if isinstance(spec, Set) else ids


def _from_table(grid: Grid, context: Context) -> tuple[str, ...]:
    if not grid.codes.any():
        context.warn(f"{grid.name} lists no ids.")
        return ()
    table = find_table(grid, context, _HEADINGS)
    first = table.row(0)
    named = [at for name in _HEADINGS for at, cell in enumerate(first) if fold(cell) == name]
    named = named or [at for at, cell in enumerate(first) if names_ids(cell)]
    if len(table) == 1 and not (named or table.header):
        columns = [at for at, cell in enumerate(first) if cell]
        ids = tuple(first[at] for at in columns)
        check_ids(ids, lambda index: table.place(0, columns[index]))
        return ids
    last, *others = table.row(len(table) - 1)
    if not named and (any(map(is_text, others)) or shape(last) in shapes(others)):
        raise InputError(
            f"{table.place(0)}: has {table.width} columns ({some(first, 5)}). "
            "Give one id to a line, or head the column of ids 'id'"
        )
    column = named[0] if named else 0
    header = table.header
    if header is None:
        header = bool(named) or _has_other_heading(table, context)
    if table.width > 1 and not named:
        context.warn(f"{table.name}: the ids were taken from the first of {table.width} columns.")
    body = table.take(slice(header, None))
    ids = body.column(column)
    check_ids(ids, body.place)
    return ids


def _has_other_heading(table: Grid, context: Context) -> bool:
    """An unknown word is taken as an id, to be refused if it is none, unless it is clearly not."""
    first = table.row(0)
    if table.width > 1:
        return all(map(is_text, first[1:]))
    heading = " " in first[0] and shape(first[0]) not in shapes(table.column(0)[1:])
    heading = heading and not any(" " in cell for cell in table.column(0)[1:])
    if heading:
        context.warn(f"{table.place(0)}: {first[0]!r} was read as a heading, not an id.")
    return heading
