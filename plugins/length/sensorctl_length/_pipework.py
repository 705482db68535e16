"""The instance: the pipes as drawn, and the sites open to devices."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import (
    Context,
    FloatArray,
    IntArray,
    NetworkMap,
    Sites,
    counted,
    require_indices,
    require_lengths,
    some,
)
from sensorctl_length._options import LengthOptions
from sensorctl_network import Network, read_network

_DEVICE = "device"


@attrs.frozen(eq=False, kw_only=True)
class Pipework:
    """`events` are the pipes, and `pipe_links` their places among the map's links.

    `node_points` has a third column, the elevation, in three dimensions: in map units, or in
    metres on a map in degrees. `map_scale` is metres per map unit along x and y, or None on a
    schematic. `diameters` and the stated `lengths` are in metres.
    """

    sites: Sites
    events: tuple[str, ...]
    map: NetworkMap
    map_scale: tuple[float, float] | None
    node_points: FloatArray
    pipe_links: IntArray
    pipe_nodes: IntArray
    diameters: FloatArray
    lengths: FloatArray

    def validate(self) -> None:
        pipes, nodes = len(self.events), len(self.map.node_ids)
        require_lengths(
            pipes, pipe_links=self.pipe_links, diameters=self.diameters, lengths=self.lengths
        )
        require_indices(len(self.map.link_ids), pipe_links=self.pipe_links)
        require_indices(nodes, pipe_nodes=self.pipe_nodes)
        if self.pipe_nodes.shape != (pipes, 2) or self.sites.type_of is None:
            raise ValueError("the pipes' nodes or the sites' types are incomplete")
        if self.node_points.shape != (nodes, self.sites.positions.shape[1]):
            raise ValueError("node_points is not a point for each node")
        sizes = np.concatenate([self.diameters, self.lengths, self.map_scale or ()])
        if not (np.isfinite(sizes) & (sizes >= 0)).all():
            raise ValueError("a diameter, a length or the scale is not a number of 0 or more")


def type_names(options: LengthOptions) -> tuple[str, ...]:
    """One type is just `device`, so that its radius can be swept. Several go by their radii."""
    if options.radius is None or len(options.radius) == 1:
        return (_DEVICE,)
    names = [radius.text for radius in options.radius]
    return tuple(
        name if names.count(name) == 1 else f"{name}-{names[: index + 1].count(name)}"
        for index, name in enumerate(names)
    )


def read_pipework(source: object, options: LengthOptions, context: Context) -> Pipework:
    network = read_network(source, context)
    _check_map(network, context)
    points = _node_points(network, options.dimensions)
    pipes = network.pipes
    return Pipework(
        sites=_sites(network, points, options, context),
        events=tuple(network.link_ids[link] for link in pipes),
        map=network.map,
        map_scale=network.map_scale(),
        node_points=points,
        pipe_links=pipes,
        pipe_nodes=network.link_nodes[pipes],
        diameters=network.diameters[pipes],
        lengths=network.lengths[pipes],
    )


def _check_map(network: Network, context: Context) -> None:
    pipes = network.pipes
    if not len(pipes):
        raise InputError(f"{network.name}: has no pipes to cover")
    undrawn = pipes[np.diff(network.map.link_shapes.starts)[pipes] == 0]
    if len(undrawn) == len(pipes):
        raise InputError(
            f"{network.name}: length coverage needs a map, and no pipe has coordinates at both "
            "ends. Add a [COORDINATES] section."
        )
    if len(undrawn):
        names = some([network.link_ids[link] for link in undrawn])
        context.warn(f"Left out {counted(len(undrawn), 'pipe')} lacking coordinates: {names}.")
    if network.metres_per_map_unit is None:
        context.warn(
            "The map is schematic: its pipes are not drawn in proportion to their lengths. "
            "Coverage is of the drawing, and may not hold on the ground."
        )


def _node_points(network: Network, dimensions: int) -> FloatArray:
    if dimensions == 2:
        return network.map.node_points
    if network.metres_per_map_unit is None:
        raise InputError(
            f"{network.name}: --dimensions 3 needs a map drawn to scale, and this one is "
            "schematic. If it is to scale, give its --crs."
        )
    unit = 1 if network.map.unit == "degree" else network.metres_per_map_unit
    return np.column_stack([network.map.node_points, network.elevations / unit])


def _sites(network: Network, points: FloatArray, options: LengthOptions, context: Context) -> Sites:
    """For each type of device, a site at each drawn node; then a free site per type."""
    types = type_names(options)
    costs = options.device_cost or (1.0,) * len(types)
    if "costs" in context.given:
        context.reject("device_cost", because="--costs gives the costs")
    if len(costs) != len(types):
        raise InputError(
            f"--device-cost needs one cost for each radius: {len(types)}, not {len(costs)}"
        )
    drawn = np.flatnonzero(np.isfinite(points).all(axis=1))
    endings = [f"/{name}" for name in types] if len(types) > 1 else [""]
    ids = [network.node_ids[node] + ending for ending in endings for node in drawn]
    type_of = np.repeat(np.arange(len(types)), len(drawn))
    positions = np.tile(points[drawn], (len(types), 1))
    if options.place != "nodes":
        stem = _DEVICE
        while stem in network.node_ids:
            stem = f"free-{stem}"
        ids += [stem + ending for ending in endings]
        type_of = np.append(type_of, np.arange(len(types)))
        positions = np.vstack([positions, np.full((len(types), points.shape[1]), np.nan)])
    return Sites(
        ids,
        costs=np.array(costs)[type_of],
        positions=positions,
        free=np.isnan(positions[:, 0]),
        types=types,
        type_of=type_of,
    )
