"""One run of the hydraulics, as quality routing sees it."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_network import Hydraulics, Network

_CUBIC_FOOT = 0.3048**3
# EPANET gives no direction to a flow under 0.005 gpm, and injects nothing into one.
STAGNANT = 0.005 / 448.831 * _CUBIC_FOOT


@attrs.frozen(eq=False)
class Flows:
    """The run is a series of equal *steps*, at whose ends the nodes are sampled.

    Flows are steady within a hydraulic *period*. Water is routed a *leg* at a time: a step, or
    the part of one that lies in one period. Leg i runs from `times[i]` to `times[i + 1]`.
    `rates`, `directions` (1, -1, or 0 if stagnant) and `demands` have a row for each period, as
    has `consumed`, which is the demand that does not leak away.
    """

    step: int
    times: IntArray
    periods: IntArray
    rates: FloatArray
    directions: IntArray
    demands: FloatArray
    consumed: FloatArray

    @classmethod
    def of(cls, network: Network, hydraulics: Hydraulics, step: int, steps: int) -> Flows:
        begins = hydraulics.times[hydraulics.times < steps * step]
        times = np.union1d(begins, np.arange(steps + 1) * step)
        rates = _as_saved(hydraulics.flows[: len(begins)])
        demands = _as_saved(hydraulics.demands[: len(begins)])
        demands[:, len(network.junctions) :] = 0
        consumed = np.maximum(demands, 0)
        if hydraulics.leakage is not None:
            consumed = np.maximum(consumed - _as_saved(hydraulics.leakage[: len(begins)]), 0)
        directions = (np.sign(rates) * (np.abs(rates) >= STAGNANT)).astype(np.int8)
        periods = np.searchsorted(begins, times[:-1], side="right") - 1
        return cls(step, times, periods, np.abs(rates), directions, demands, consumed)

    @property
    def sampled_periods(self) -> IntArray:
        """The period in which each step ends."""
        return self.periods[self.times[1:] % self.step == 0]


def _as_saved(flows: FloatArray) -> FloatArray:
    """EPANET routes what its hydraulics file holds: cubic feet a second, in single precision."""
    return (flows / _CUBIC_FOOT).astype(np.float32).astype(np.float64) * _CUBIC_FOOT


def links_by_node(network: Network) -> tuple[IntArray, IntArray]:
    """Node n has `links[starts[n]:starts[n + 1]]`, in EPANET's order: the last defined first."""
    ends = network.link_nodes.ravel()
    order = np.lexsort((-np.arange(len(ends)), ends))
    return np.searchsorted(ends[order], np.arange(len(network.node_ids) + 1)), order // 2


def upstream_nodes(network: Network, directions: IntArray) -> IntArray:
    """Where each link takes its water from. A stagnant link runs as it is drawn."""
    return np.where(directions < 0, network.link_nodes[:, 1], network.link_nodes[:, 0])
