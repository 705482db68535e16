"""What the model may have wrong, and by how much, before any reading."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.sensors import DAY, FLOW, HEAD, Sensors
from sensorctl_network import LinkKind, NodeKind, SteadyModel, find_zones

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Standard deviations: of the logarithm of a pipe's resistance, and of shares of a junction's
# demand.
RESISTANCE, DEMAND, WANDER, OLD_LEAKAGE = 0.3, 0.15, 0.1, 1.5
SETTING = 0.5  # Of a reservoir's head or a valve's setting, in metres.
WANDER_SECONDS = 7 * DAY
_MOST_ZONES, _MOST_PATTERNS = 24, 8
_IDLE_SHARE = 0.3


@attrs.frozen(eq=False, kw_only=True)
class Unknowns:
    """Besides each pipe's resistance and each junction's demand, there are the inputs, which can
    change from one instant to the next. In order, they are: a factor on the demand of each of the
    `areas`, the first of which is the whole; one on each of the `patterns`; the head of each tank
    and reservoir; and a loss of head at each of the `devices`.

    Each input has a deviation that is `lasting`, and one that is `passing`. `scales` are the
    junctions' mean demands, with `idle` added since even a junction with none may draw water, if
    it is `supplied` whichever pumps are off.
    `points` says how much of a leak at each point along the pipes each junction bears, and
    `lengths` how much pipe the point stands for. `leak_flow` is that of a fair-sized leak.
    """

    model: SteadyModel
    areas: FloatArray
    patterns: IntArray
    devices: IntArray
    lasting: FloatArray
    passing: FloatArray
    scales: FloatArray
    idle: float
    supplied: BoolArray
    total_demand: float
    leak_flow: float
    points: csr_array
    lengths: FloatArray

    @classmethod
    def of(cls, model: SteadyModel, sensors: Sensors) -> Unknowns:
        network, routine = model.network, model.routine
        by_pattern = np.abs(routine.bases) * np.abs(routine.patterns).mean(axis=1)[:, None]
        demands, meters = by_pattern.sum(axis=0), sensors.places[sensors.kinds == FLOW]
        total = max(float(demands.sum()), 1e-3)
        zones = find_zones(network, meters)
        largest = _largest(np.bincount(zones, demands).astype(float), _MOST_ZONES)
        areas = np.vstack([np.ones(len(zones)), zones == largest[:, None]])
        patterns = _largest(by_pattern.sum(axis=1), _MOST_PATTERNS)
        # Each row has the lasting deviation and the passing one.
        spreads = [(0.3, 0.2)] + [(0.15, 0.08)] * len(largest) + [(0.2, 0.2)] * len(patterns)
        ranges = iter(np.ptp(volumes[0]) for volumes in routine.volumes)
        for node in range(len(zones), len(network.node_ids)):
            if network.node_kinds[node] == NodeKind.TANK:
                half = max(next(ranges) / 2, 0.5)
                spreads.append((half / 2 * (sensors.column(HEAD, node) is None), half))
            else:
                # One with a pattern may follow another on other days than the model's first.
                varies = float(np.ptp(routine.heads[:, node - len(zones)]))
                least = 0.01 if sensors.column(HEAD, node) is None else 1.0
                spreads.append((max(SETTING, varies / 2), max(least, varies)))
        devices = np.flatnonzero(
            np.isin(network.link_kinds, (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV))
        )
        for link in devices:
            is_pump = network.link_kinds[link] == LinkKind.PUMP
            spreads.append((4.0, 4.0 if link in meters else 0.3) if is_pump else (SETTING, 0.01))
        lasting, passing = np.transpose(spreads)
        idle = _IDLE_SHARE * total / len(demands)
        points, lengths = _points(model, supplied := _supplied(model, demands))
        return cls(
            model=model,
            areas=areas,
            patterns=patterns,
            devices=devices,
            lasting=lasting,
            passing=passing,
            scales=demands + idle,
            idle=idle,
            supplied=supplied,
            total_demand=total,
            leak_flow=float(np.clip(0.05 * total, 1e-3, 2e-2)),
            points=points,
            lengths=lengths,
        )

    @property
    def factors(self) -> slice:
        """Which inputs are factors on demand."""
        return slice(len(self.areas) + len(self.patterns))

    @property
    def heads(self) -> slice:
        return slice(self.factors.stop, len(self.lasting) - len(self.devices))

    @property
    def levels(self) -> IntArray:
        """Which inputs are the heads of tanks."""
        return self.heads.start + self.model.network.tanks - len(self.scales)

    @property
    def fixed(self) -> BoolArray:
        """The inputs that should not change from week to week: neither demands, nor levels, nor
        the heads of reservoirs that have a pattern."""
        fixed = np.ones(len(self.lasting), bool)
        fixed[self.heads] = np.ptp(self.model.routine.heads, axis=0) < 1e-6
        fixed[self.factors] = fixed[self.levels] = False
        return fixed

    @property
    def losses(self) -> slice:
        return slice(self.heads.stop, len(self.lasting))

    @property
    def least_flow(self) -> float:
        """Of a leak that is worth reporting."""
        return min(2.5e-4, 0.01 * self.total_demand)

    @property
    def roots(self) -> FloatArray:
        """Of each junction's usual pressure, at which a leak's flow is stated."""
        return np.sqrt(self.model.routine.pressures.clip(5))

    def describe(self, index: int) -> str:
        """An input that is a head or a loss, as the subject of a sentence."""
        network = self.model.network
        if index < self.losses.start:
            return f"The head of {network.node_ids[len(self.scales) + index - self.heads.start]}"
        link = self.devices[index - self.losses.start]
        what = "lift" if network.link_kinds[link] == LinkKind.PUMP else "setting"
        return f"The {what} of {network.link_ids[link]}"

    def by_junction(self, probabilities: FloatArray) -> FloatArray:
        """From those of the points, each of which goes to its nearer junction."""
        nearer = self.points.copy()
        nearer.data = np.sign(nearer.data.round(6) - 0.5) / 2 + 0.5
        return np.asarray(probabilities @ nearer)


def _largest(demands: FloatArray, most: int) -> IntArray:
    """Those worth a factor of their own; none if one has it all."""
    chosen = np.argsort(-demands, kind="stable")[:most]
    chosen = chosen[demands[chosen] > 0.002 * demands.sum()]
    return chosen if len(chosen) > 1 else chosen[:0]


def _supplied(model: SteadyModel, demands: FloatArray) -> BoolArray:
    """All junctions but those in pockets with no user, as between two pumps in a row. A leak there
    would empty the pocket whenever it is shut in, which no slope foretells."""
    from scipy.sparse import csgraph, csr_array

    network, ways = model.network, model.routine.ways.copy()
    ways[model.routine.switches] = 0
    ends, count = network.link_nodes[ways > 0].T.astype(np.int32), len(network.node_ids)
    graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    parts = csgraph.connected_components(graph, directed=False)[1]
    wet = np.append(demands > 0, np.ones(count - len(demands), bool))
    return np.isin(parts[: len(demands)], parts[wet])


def _points(model: SteadyModel, supplied: BoolArray) -> tuple[csr_array, FloatArray]:
    """Each junction, and three points along each pipe between two of them."""
    from scipy.sparse import csr_array

    network, count = model.network, len(model.network.junctions)
    ends, lengths = network.link_nodes[network.pipes], network.lengths[network.pipes]
    inner = (ends < count).all(axis=1) & (model.routine.ways[network.pipes] > 0)
    own = np.bincount(ends.ravel(), np.repeat(lengths * np.where(inner, 1 / 8, 1 / 2), 2), count)
    along = np.append(np.zeros(count), np.tile([0.25, 0.5, 0.75], inner.sum()))
    pairs = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), ends[inner].repeat(3, axis=0)])
    weights, rows = np.column_stack([1 - along, along]).ravel(), np.arange(len(along)).repeat(2)
    points = csr_array((weights, (rows, pairs.ravel())), (len(along), count))
    metres = np.append(own[:count], lengths[inner].repeat(3) / 4) + 1e-3
    # No leak flows where there is no pressure.
    return points, metres * np.where(points @ (model.routine.pressures * supplied) > 1, 1, 1e-9)
