"""EPANET 2.3's four tank mixing models, as weighted sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_contamination._transport._compiling import inlined
from sensorctl_contamination._transport._segments import (
    CLEAN,
    Ledger,
    discard,
    draw,
    mix,
    pour,
    settle,
)
from sensorctl_network import MixingModel, Network, NodeValue, Project

# A tank makes four values a leg. A sensor sees its QUALITY; a source adds to its OUTFLOW alone.
INFLOW, QUALITY, STORED, OUTFLOW = range(4)
_TWO_ZONES, _FIFO, _LIFO = int(MixingModel.MIX2), int(MixingModel.FIFO), int(MixingModel.LIFO)


class Tanks(NamedTuple):
    """By node. `mixing` is the volume now in the mixing zone, which holds `zone` at most, and
    `stored` the volume beyond it. Plug-flow tanks keep their water in a chain, and its volume in
    `mixing`. What enters a tank that is at its `capacity` overflows."""

    models: IntArray
    zone: FloatArray
    mixing: FloatArray
    stored: FloatArray
    capacity: FloatArray

    @classmethod
    def of(cls, network: Network) -> Tanks:
        models, zone, volume, capacity = np.zeros((4, len(network.node_ids)))
        tanks = network.tanks
        with Project(network) as project:
            unit = project.length_unit**3
            models[tanks] = project.node_values(NodeValue.MIXMODEL, tanks)
            zone[tanks] = project.node_values(NodeValue.MIXZONEVOL, tanks) * unit
            volume[tanks] = project.node_values(NodeValue.INITVOLUME, tanks) * unit
            capacity[tanks] = project.node_values(NodeValue.MAXVOLUME, tanks) * unit
        stored = np.where(models == _TWO_ZONES, np.maximum(volume - zone, 0), 0)
        return cls(models.astype(np.int64), zone, volume - stored, stored, capacity)

    @property
    def unusual_models(self) -> IntArray | None:
        """None if every tank mixes completely: the other models are then not compiled."""
        return self.models if np.isin(self.models, (_TWO_ZONES, _FIFO, _LIFO)).any() else None


@inlined
def mix_tank(
    ledger: Ledger,
    tanks: Tanks,
    models: IntArray | None,
    node: int,
    chain: int,
    first: int,
    before: int,
    inflow: float,
    net: float,
) -> None:
    """Make a tank's values, numbered from `first`, once its inflow has been drawn.

    `before` is where its values of the last leg begin, and `net` is inflow less outflow.
    """
    settle(ledger, first + INFLOW, inflow, CLEAN)
    if models is not None and models[node] == _TWO_ZONES:
        _mix_zones(ledger, tanks, node, first, before, inflow, net)
    else:
        held = tanks.mixing[node]
        if models is not None and models[node] in (_FIFO, _LIFO):
            spilled = net if net > 0 and held >= tanks.capacity[node] else 0.0
            volume, otherwise = _plug_flow(ledger, models[node], chain, first, inflow, net, spilled)
        else:
            mix(ledger, before + QUALITY, held, True)
            mix(ledger, first + INFLOW, inflow, True)
            volume, otherwise = held + inflow, before + QUALITY
        tanks.mixing[node] = min(max(held + net, 0.0), tanks.capacity[node])
        settle(ledger, first + QUALITY, volume, otherwise)
        settle(ledger, first + STORED, 0.0, CLEAN)
    settle(ledger, first + OUTFLOW, 0.0, first + QUALITY)


@inlined
def _plug_flow(
    ledger: Ledger, model: int, chain: int, first: int, inflow: float, net: float, spilled: float
) -> tuple[float, int]:
    """The volume that leaves, and the value next to the outlet. Water enters at end 1, and
    overflows at end 0."""
    outlet, entering = int(model == _LIFO), first + INFLOW
    added, taken = (net, -net) if outlet else (inflow, inflow - net + spilled)
    if added > 0:
        pour(ledger, chain, 1, added, entering)
    if outlet and spilled:
        draw(ledger, chain, 0, spilled, True, True)
        discard(ledger, first + QUALITY)
    volume = draw(ledger, chain, outlet, taken, True, True)
    if outlet and net < 0:
        mix(ledger, entering, inflow, True)
        volume += inflow
    return volume, ledger.values[ledger.ends[chain, outlet]]


@inlined
def _mix_zones(
    ledger: Ledger, tanks: Tanks, node: int, first: int, before: int, inflow: float, net: float
) -> None:
    mixing, stored, zone = tanks.mixing[node], tanks.stored[node], tanks.zone[node]
    spilled = max(mixing + net - zone, 0.0) if net > 0 else 0.0
    returned = min(stored, -net) if net < 0 else 0.0
    volume = 0.0
    if net != 0 and inflow + returned > 0:
        mix(ledger, before + QUALITY, mixing, True)
        mix(ledger, first + INFLOW, inflow, True)
        mix(ledger, before + STORED, returned, True)
        volume = mixing + inflow + returned
    settle(ledger, first + QUALITY, volume, before + QUALITY)
    mix(ledger, before + STORED, stored if spilled else 0.0, True)
    mix(ledger, first + QUALITY, spilled, True)
    settle(ledger, first + STORED, stored + spilled if spilled else 0.0, before + STORED)
    tanks.mixing[node] = max(min(mixing + net, zone), 0.0)
    if returned:
        tanks.mixing[node] = zone + returned + net
    tanks.stored[node] = min(stored + spilled - returned, tanks.capacity[node] - zone)
    if not spilled and not returned and tanks.mixing[node] < zone:
        tanks.stored[node] = 0.0
