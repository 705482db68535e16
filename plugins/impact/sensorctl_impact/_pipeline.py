"""From a network to an instance: detection, community and floods."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import shapely
from scipy.sparse import csr_array

from sensorctl.plugin import Context, FloatArray, IntArray
from sensorctl_impact import _mesh
from sensorctl_impact._area import ServiceArea, service_area
from sensorctl_impact._community import Patches, read_facilities, read_population
from sensorctl_impact._floods import choose_side, flood_all
from sensorctl_impact._instance import Community, LeakImpacts
from sensorctl_impact._options import TABLE_OPTIONS, ImpactOptions
from sensorctl_impact._terrain import read_terrain
from sensorctl_network import read_network, simulate_leaks, travel_times

_OVERVIEW_CELLS = 4000


def simulate(source: object, options: ImpactOptions, context: Context) -> LeakImpacts:
    context.reject(*TABLE_OPTIONS, because="the input is a network, not a table")
    if options.terrain is None:
        context.reject("terrain_unit", because="no --terrain was given")
    network = read_network(source, context)
    area = service_area(network, options.flood_duration, context)
    population = read_population(network, area, options, context)
    facilities = read_facilities(area, options, context)

    leaks = simulate_leaks(network, options, context)
    side = choose_side(leaks.outflows, options, context)
    terrain = read_terrain(network, area, side, options, context)
    seconds = travel_times(network, leaks, context, options.wave_speed)
    minutes = (seconds + options.report_every) / 60
    context.assume(options, "report_every")
    floods = flood_all(terrain, side, area.junctions, leaks.outflows, options, context)

    context.progress("Weighing regions", 0, None)
    overview_size, sample = _overview(area, side)
    spots = [layer.spots(area) for layer in (population, facilities) if layer is not None]
    sampled = _mesh.locate(np.concatenate([sample, *spots]), side)
    cells, regions = np.unique(np.append(floods.cells, sampled), return_inverse=True)
    sites = network.junction_sites()
    depths = (floods.depths, regions[: len(floods.cells)], floods.starts)
    weigh = partial(_normalised, cells=cells, side=side, context=context)
    return LeakImpacts(
        sites=sites,
        events=sites.ids,
        minutes=csr_array((minutes, leaks.matrix.indices, leaks.matrix.indptr), leaks.matrix.shape),
        depths=csr_array(depths, shape=(len(sites), len(cells))),
        community=Community(
            frame=area.frame,
            cell_size=side,
            overview_size=overview_size,
            cells=cells,
            population=weigh(population, "--population"),
            facilities=None if facilities is None else weigh(facilities, "--facilities"),
            leak_points=area.junctions,
            outflows=leaks.outflows,
        ),
        map=network.map,
        report_every=options.report_every,
    )


def _overview(area: ServiceArea, side: float) -> tuple[float, FloatArray]:
    """The side of a coarse mesh that nests the fine one, and its centres in the service area."""
    low, high = np.reshape(area.outline.bounds, (2, 2))
    # The box bounds the work where the service area is a long, thin diagonal.
    spanned = max(area.outline.area, np.prod(high - low) / 20)
    size = side * math.ceil(math.sqrt(spanned / _OVERVIEW_CELLS / _mesh.cell_area(side)))
    points = _mesh.centres(_mesh.covering(low, high, size), size)
    return size, points[shapely.contains_xy(area.outline, *points.T)]


def _normalised(
    layer: Patches, flag: str, cells: IntArray, side: float, context: Context
) -> FloatArray:
    values = layer.in_cells(cells, side)
    if values.any():
        return values / values.max()
    context.warn(f"{flag} lies beside the service area and its floods, and so counts for nothing.")
    return values
