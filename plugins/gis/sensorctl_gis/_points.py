"""A layer of named points, such as hydrants, on the network's map."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import shapely

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, Points, Sites, counted, some
from sensorctl.tables import Records
from sensorctl_gis._features import Features, find_column, read_features
from sensorctl_gis._projection import Projection, find_projection

_THINGS = ("accesspoint", "hydrant", "hyd", "asset", "facility", "valve", "chamber", "point")
_IDS = ("id", *(thing + end for thing in _THINGS for end in ("id", "no", "number", "num", "ref")))
_NAMES = (*_THINGS, "ref", "reference", "code", "tag", "number", "no", "name", "label")
_ROW_KEYS = ("objectid", "fid", "gid", "ogcfid", "globalid")
_MARGIN = 0.1  # of the map's width


def read_points(source: object, context: Context, sites: Sites) -> Points:
    features = read_features(source, "the table of points", context)
    table = features.table
    if not table.has_header:
        raise InputError(f"{table.name}: needs a header row, such as id,x,y")
    _require_points(features)
    ids, placed = _ids(table, context), features.placed
    if lost := [ids[row] for row in np.flatnonzero(~placed)]:
        count = counted(len(lost), "point")
        context.warn(f"{table.name}: left out {count} without a position: {some(lost)}.")
    costs = _costs(table, placed.tolist())
    kept = tuple(ids[row] for row in np.flatnonzero(placed))
    return Points(table.name, kept, _on_map(features, sites, context), costs)


def _require_points(features: Features) -> None:
    """A multipoint of one part is a point: some programs export every point so."""
    shapes = features.shapes
    is_point = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    for row in np.flatnonzero(features.placed & ~is_point)[:1].tolist():
        kind = ("group of points", "line", "polygon")[shapely.get_dimensions(shapes[row])]
        raise InputError(
            f"{features.table.place(row)}: is a {kind} ({shapes[row].geom_type}), not a point. "
            "Give a layer of points, such as hydrants or chambers"
        )


def _ids(table: Records, context: Context) -> tuple[str, ...]:
    column = find_column(table, *_IDS)
    if column is not None:
        return table.ids(column)
    advice = "To use other ids, put them in a column called id."
    own = [at for at, heading in enumerate(table.header) if re.search(r"[\W_]id$", heading.lower())]
    named = (find_column(table, name) for name in (*_NAMES, *_ROW_KEYS))
    columns = [column for column in (*own, *named) if column is not None]
    if not columns:
        context.warn(f"{table.name}: has no ids, so its points are numbered from 1. {advice}")
        return tuple(str(row + 1) for row in range(len(table)))
    column = next((each for each in columns if _all_differ(table.text(each))), columns[0])
    context.warn(f"{table.name}: its points are named by {table.header[column]!r}. {advice}")
    return table.ids(column)


def _all_differ(words: Sequence[str]) -> bool:
    return len(set(words) - {""}) == len(words)


def _costs(table: Records, placed: list[bool]) -> FloatArray | None:
    if (column := table.find_amount("cost")) is None:
        return None
    costs = table.numbers(column, empty=np.nan)
    for row in np.flatnonzero(np.isnan(costs) & placed)[:1].tolist():
        raise InputError(f"{table.place(row)}: {table.header[column]} is empty. Give every cost")
    return costs[placed]


def _on_map(features: Features, sites: Sites, context: Context) -> FloatArray:
    name, points = features.table.name, features.points
    nodes = sites.positions[np.isfinite(sites.positions[:, :2]).all(axis=1), :2]
    if not len(nodes):
        raise InputError(
            f"{name}: its points cannot be placed, since the sites have no coordinates"
        )
    margin = _MARGIN * np.ptp(nodes, axis=0).max() or np.inf
    low, high = nodes.min(axis=0) - margin, nodes.max(axis=0) + margin

    def meets(projection: Projection) -> bool:
        moved = projection.to_map(points)
        return bool(((moved >= low) & (moved <= high)).all(axis=1).any())

    found = find_projection(name, (points, features.crs), (nodes, context.crs), meets, context)
    return found.to_map(points)
