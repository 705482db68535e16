"""Each zone's water balance, from its meters and the levels of its tanks."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._estimate.sensors import DAY, FLOW, INFLOW, Block, Sensors
from sensorctl_network import Network, NodeKind, find_zones

_NIGHT = 2 * 3600, 4 * 3600


@attrs.define(eq=False)
class Balance:
    """`zones` has each junction's. `signs` says how each sensor counts towards each zone's use of
    water, which is known only in those that are `metered` all round. For each block that ends at
    one of the `times`, `use` has each zone's mean, and `night` that between 2 and 4 o'clock."""

    zones: IntArray
    signs: FloatArray
    metered: BoolArray
    times: IntArray
    use: FloatArray
    night: FloatArray

    @classmethod
    def of(cls, network: Network, sensors: Sensors) -> Balance:
        meters = sensors.places[sensors.kinds == FLOW]
        zones = find_zones(network, meters, by_pressure=False)
        count, fixed = zones.max() + 1, len(network.node_ids) - len(zones)
        # The last row stands for all that is in no zone.
        of_node, signs = (
            np.append(zones, np.full(fixed, count)),
            np.zeros((count + 1, len(sensors))),
        )
        metered = np.ones(count + 1, bool)
        for inner, outer in np.sort(np.delete(network.link_nodes, meters, axis=0)):
            if inner < len(zones) <= outer:
                if network.node_kinds[outer] == NodeKind.TANK:
                    of_node[outer] = zones[inner]
                metered[zones[inner]] &= sensors.column(INFLOW, outer) is not None
        for column, (kind, place) in enumerate(zip(sensors.kinds, sensors.places, strict=True)):
            if kind == FLOW:
                np.add.at(signs[:, column], of_node[network.link_nodes[place]], (-1, 1))
            elif kind == INFLOW:
                signs[of_node[place], column] = -1
        metered &= signs.any(axis=1)
        empty = np.zeros((0, count))
        return cls(zones, signs[:-1], metered[:-1], np.zeros(0, np.int64), empty, empty)

    def add(self, block: Block, end: int) -> None:
        values = block.values[:, : self.signs.shape[1]]
        known = self.metered & ~(np.isnan(values) @ (self.signs.T != 0))
        use, clock = np.nan_to_num(values) @ self.signs.T, block.times[:, None] % DAY
        with np.errstate(invalid="ignore"):
            whole, night = (
                (use * counts).sum(axis=0) / counts.sum(axis=0)
                for counts in (known, known & (clock >= _NIGHT[0]) & (clock <= _NIGHT[1]))
            )
        self.times = np.append(self.times, end)
        self.use, self.night = np.vstack([self.use, whole]), np.vstack([self.night, night])
