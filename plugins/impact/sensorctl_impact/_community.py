"""Who and what is on the ground: population density and facilities' scores at any point."""

from __future__ import annotations

import attrs
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, counted
from sensorctl_impact import _mesh
from sensorctl_impact._area import ServiceArea
from sensorctl_impact._features import read_on_ground
from sensorctl_impact._options import ImpactOptions
from sensorctl_impact._scores import facility_scores
from sensorctl_network import Network

_PEOPLE = ("population", "pop", "people", "residents", "persons", "totpop", "pop20", "pop10")
_NEIGHBOURS = 4
_LEAST_RADIUS, _GREATEST_RADIUS = 50.0, 2000.0
_BATCH = 100_000
# Keeps a cell's centre off the border between two polygons with round coordinates.
_NUDGE = np.array([3.1e-4, 1.7e-4])


@attrs.frozen(eq=False)
class Patches:
    """Each shape adds its value to every point within its radius."""

    shapes: NDArray[np.object_]
    radii: FloatArray
    values: FloatArray

    def in_cells(self, cells: IntArray, side: float) -> FloatArray:
        """The sum at each cell's centre. A radius stretches to reach at least one centre."""
        points = _mesh.centres(cells, side)
        radii = np.maximum(self.radii, side / np.sqrt(3)) * (self.radii > 0)
        sums = np.zeros(len(points))
        for start in range(0, len(points), _BATCH):
            tree = shapely.STRtree(shapely.points(points[start : start + _BATCH] + _NUDGE))
            shapes, hits = tree.query(self.shapes, "dwithin", distance=radii)
            np.add.at(sums, start + hits, self.values[shapes])
        return sums

    def spots(self, area: ServiceArea) -> FloatArray:
        """A point in each shape, if it falls within the service area."""
        points = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        return points[shapely.contains_xy(area.outline, *points.T)]


def read_population(
    network: Network, area: ServiceArea, options: ImpactOptions, context: Context
) -> Patches:
    """Density, in any unit: only its ratios are used."""
    if options.population is None:
        context.reject("population_field", because="no --population was given")
        demands = np.maximum(network.base_demands[network.junctions], 0)
        if demands.any():
            context.assume(options, population="from demand")
        else:
            context.warn(
                "No --population: people live around the junctions, equally, for lack of demands."
            )
        return _density(shapely.points(area.junctions), demands + (not demands.any()))
    features = read_on_ground(options.population, "--population", area, context)
    table = features.layer.table
    try:
        names = _PEOPLE if options.population_field is None else (options.population_field,)
        column = 2 if features.layer.is_bare_xyz else table.column(*names)
    except InputError as error:
        raise InputError(f"{error} Name the count of people with --population-field.") from None
    people = table.numbers(column, empty=np.nan)[features.near]
    if not (people > 0).any():
        raise InputError(f"{table.name}: has no people near the network")
    if blank := int(np.isnan(people).sum()):
        context.warn(f"{table.name}: took {counted(blank, 'empty count')} of people as 0.")
    return _density(shapely.make_valid(features.shapes[features.near]), np.nan_to_num(people))


def read_facilities(area: ServiceArea, options: ImpactOptions, context: Context) -> Patches | None:
    if options.facilities is None:
        context.reject("scores", "facility_radius", because="no --facilities were given")
        context.assume(options, facilities="none")
        return None
    context.assume(options, "facility_radius")
    features = read_on_ground(options.facilities, "--facilities", area, context)
    scores = facility_scores(features, options.scores, context)
    kept = features.near & (scores > 0)
    radii = np.full(kept.sum(), options.facility_radius)
    return Patches(shapely.make_valid(features.shapes[kept]), radii, scores[kept])


def _density(shapes: NDArray[np.object_], people: FloatArray) -> Patches:
    """A polygon's people fill it. A point's fill a disc that reaches its fourth neighbour."""
    areas, radii = shapely.area(shapes), np.zeros(len(shapes))
    if (is_point := areas == 0).any():
        shapes = np.where(is_point, shapely.centroid(shapes), shapes)
        points = shapely.get_coordinates(shapes[is_point])
        distinct = np.unique(points, axis=0)
        spacing = KDTree(distinct).query(points, [min(_NEIGHBOURS + 1, len(distinct))])[0][:, 0]
        radii[is_point] = np.clip(spacing, _LEAST_RADIUS, _GREATEST_RADIUS)
        areas[is_point] = np.pi * radii[is_point] ** 2
    lived_in = people > 0
    return Patches(shapes[lived_in], radii[lived_in], (people / areas)[lived_in])
