"""Lists of ids, typed out or in a file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence, Set

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._protocols.sites import Sites
from sensorctl._wording import some
from sensorctl.tables._amounts import amount_of, check_unused
from sensorctl.tables._cells import as_text, clean, quoted
from sensorctl.tables._delimited import split_text
from sensorctl.tables._grid import Grid
from sensorctl.tables._ids import UNKNOWN, check_ids, look_up
from sensorctl.tables._layout import find_table
from sensorctl.tables._numbers import both_readings
from sensorctl.tables._objects import is_pandas
from sensorctl.tables._source import load
from sensorctl.tables._words import fold, is_text, names_ids, shape, shapes

_HEADINGS = ("id", "site", "sensor", "node", "junction", "name")
_OF_A_PLAN = {"id", "rank", "adds"}  # columns of the CSV files that sensorctl writes
_X, _Y = "x|east(?:ing)?|lon|long|lng|longitude", "y|north(?:ing)?|lat|latitude"
_ABOUT = re.compile(r"coord(inate)?s?|pos(ition)?|point|map|g[ip]s|utm|wgs84|deg|[-.]|[(\[].*")
_POINT = re.compile(r"point[ zm]*\( *(\S+) +([^ )]+)", re.IGNORECASE)
_NEAR = 0.005  # of the map's size, which forgives rounded coordinates


def file_of_ids(spec: object, sites: Sites | None = None) -> str | None:
    """The file that a text names: `@FILE`, or a table's bare name, since PowerShell keeps `@`."""
    if not isinstance(spec, str) or spec.startswith("@"):
        return spec[1:] if isinstance(spec, str) else None
    is_file = re.fullmatch(r"(?i).+\.(csv|tsv|txt|dat|xls[xm](#.+)?)", spec)
    return spec if is_file and (sites is None or spec not in sites.ids) else None


def read_ids(spec: object, context: Context, *, sites: Sites | None = None) -> tuple[str, ...]:
    """Read a list of ids.

    Args:
        spec: `A,B,C`, `@FILE`, a Path, a DataFrame or a sequence.
        context: Is warned of what was skipped or guessed.
        sites: What the ids are to name, against which a table's coordinates and costs are checked.

    Returns:
        The ids, in the order given.

    Raises:
        InputError: An id is empty or repeats, the table's points are not those `sites`, or it has
            weights, or costs under a budget, that would go unused.
    """
    if (name := file_of_ids(spec, sites)) is not None:
        return _from_table(load(name, context, spaces=False), sites, context)
    if isinstance(spec, os.PathLike) or is_pandas(spec, "DataFrame"):
        return _from_table(load(spec, context, spaces=False), sites, context)
    if isinstance(spec, str):
        typed = split_text(spec, "the list of ids", ",")
        ids = tuple(filter(None, typed.spell(typed.codes.ravel())))
    else:
        names = spec if isinstance(spec, Iterable) and not isinstance(spec, bytes) else [spec]
        ids = tuple(clean(as_text(name)) for name in names)
    check_ids(ids, lambda index: f"item {index + 1} of the ids")
    return tuple(sorted(ids)) if isinstance(spec, Set) else ids


def _from_table(grid: Grid, sites: Sites | None, context: Context) -> tuple[str, ...]:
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
    last, *others = table.row(-1)
    if sites is not None and _coordinates(first, table[1:]) and not set(first) >= _OF_A_PLAN:
        named = named or [0]
        _check_points(table, named[0], sites, context)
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
    body = table[header:]
    ids = body.column(column)
    check_ids(ids, body.place)
    if header and not set(first) >= _OF_A_PLAN:
        _check_amounts(table, ids, sites, context)
    return ids


def _coordinates(header: tuple[str, ...], body: Grid) -> list[tuple[str, ...]]:
    """The texts of x and of y, from two columns or from one of points; or nothing."""
    names = [_ABOUT.sub("", fold(name)) for name in header]
    found = [
        [at for at, name in enumerate(names) if re.fullmatch(f"(?:{axis})(?:m|ft|dd)?", name)]
        for axis in (_X, _Y)
    ]
    if all(found):
        return [body.column(columns[0]) for columns in found]
    for at in range(body.width if len(body) else 0):
        if _POINT.match(body.cell(0, at)):
            points = [_POINT.match(cell) or ("", "", "") for cell in body.column(at)]
            return [tuple(point[axis] for point in points) for axis in (1, 2)]
    return []


def _check_points(table: Grid, column: int, sites: Sites, context: Context) -> None:
    """Hydrants' numbers often happen to be nodes' too, and only their places tell them apart."""
    body, positions = table[1:], sites.positions[:, :2]
    ids, texts = body.column(column), _coordinates(table.row(0), body)
    advice = "If these are hydrants, valves or chambers, give the file as --access-points"
    if ((found := look_up(ids, sites.ids)) == UNKNOWN).all():
        raise InputError(f"{table.name}: has points, and none has the id of a site. {advice}")
    if not len(drawn := positions[np.isfinite(positions).all(axis=1)]):
        context.warn(
            f"{table.name}: its ids were taken for those of sites. Its coordinates could not "
            "confirm that, since the sites have none."
        )
        return
    given = np.stack([both_readings(axis) for axis in texts], axis=-1)
    far = np.fmin(*np.abs(given - positions[found])) > _NEAR * np.ptp(drawn, axis=0).max()
    for row in np.flatnonzero(far.any(axis=1) & (found != UNKNOWN)).tolist():
        x, y = positions[found[row]]
        raise InputError(
            f"{body.place(row)}: {quoted(ids[row])} is at ({texts[0][row]}, {texts[1][row]}), but "
            f"the site with this id is at ({x:.8g}, {y:.8g}). {advice}. If they are sites, remove "
            "the coordinates"
        )


def _check_amounts(table: Grid, ids: Sequence[str], sites: Sites | None, context: Context) -> None:
    """Costs beside the ids are not read, which matters unless they are the sites' costs already."""
    costs = np.nan if sites is None else sites.costs[look_up(ids, sites.ids)]
    unused = [
        name
        for at, name in enumerate(table.row(0))
        if amount_of(name) and not (both_readings(table[1:].column(at)) == costs).any(axis=0).all()
    ]
    settled = ["weight"] * (sites is not None) + ["cost"] * ("budget" not in context.given)
    check_unused(unused, table.name, context, settled)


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
