"""A layer of named points, such as hydrants, on the network's map."""

from __future__ import annotations

from contextlib import suppress

import attrs
import numpy as np
import shapely

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, Points, Sites, counted, some
from sensorctl.tables import Records
from sensorctl_gis._features import Features, read_features
from sensorctl_gis._point_ids import point_ids
from sensorctl_gis._projection import Projection, coordinate_system, find_projection

_MARGIN = 0.1  # of the map's width
_SAME_UNIT = 1e-5  # "ft" stands for the survey foot too.


def read_points(
    source: object, context: Context, sites: Sites, id_column: str | None, points_crs: str | None
) -> Points:
    features = read_features(source, "the table of points", context)
    table = features.table
    if not table.has_header:
        raise InputError(f"{table.name}: needs a header row, such as id,x,y")
    _require_points(features)
    features = _in_units_of_system(_with_system(features, points_crs, context), context)
    ids, placed = point_ids(table, id_column, context), features.placed
    if lost := [ids[row] for row in np.flatnonzero(~placed)]:
        count = counted(len(lost), "point")
        context.warn(f"{table.name}: left out {count} without a position: {some(lost)}.")
    costs = _costs(table, placed.tolist())
    kept = tuple(ids[row] for row in np.flatnonzero(placed))
    return Points(table.name, kept, _on_map(features, sites, context), costs)


def _with_system(features: Features, given: str | None, context: Context) -> Features:
    if (system := coordinate_system("--points-crs", given)) is None:
        return features
    name = features.table.name
    with suppress(InputError):  # The option is also the cure for a system that cannot be read.
        own = coordinate_system(name, features.crs)
        if own is not None and not own.equals(system, ignore_axis_order=True):
            context.warn(f"{name}: declares {own.name}, but --points-crs, {system.name}, was used.")
    return attrs.evolve(features, crs=system.to_wkt())


def _in_units_of_system(features: Features, context: Context) -> Features:
    """Where the table gives feet and the system is in metres, or the like."""
    if (metres := features.metres_per_unit) is None:
        return features
    name = features.table.name
    system = coordinate_system("--crs", features.crs or context.crs)
    if system is None:
        if metres != 1:
            context.warn(
                f"{name}: its coordinates were taken to be in the map's unit, whatever unit it "
                "states. With --crs they are converted."
            )
        return features
    if system.is_geographic:
        raise InputError(
            f"{name}: its coordinates are lengths, but {system.name} is in degrees. Give the "
            "table's own system with --points-crs"
        )
    factor = metres / system.axis_info[0].unit_conversion_factor
    if abs(factor - 1) < _SAME_UNIT:
        return features
    return attrs.evolve(features, shapes=shapely.transform(features.shapes, lambda xy: xy * factor))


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

    try:
        found = find_projection(name, (points, features.crs), (nodes, context.crs), meets, context)
    except InputError as error:
        if features.crs is not None:
            raise
        raise InputError(f"{error} Its own can be given with --points-crs.") from None
    return found.to_map(points)
