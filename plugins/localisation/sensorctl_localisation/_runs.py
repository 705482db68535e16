"""The hydraulic runs, a chunk at a time: leaks in the model, and days in towns that differ from it.

Every run is a steady state. A day is the mean of the instants of one operation. Readings have a
column for each node, then one for each link that may be metered.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import IntArray
from sensorctl_localisation._options import LocalisationOptions
from sensorctl_network import Network, Variation, VariedInstant

_TRIAL_SIZES = (0.5, 2.0)


@attrs.frozen(eq=False)
class Model:
    """An operation is a way to run the pumps, valves and tanks, at each instant of a day."""

    network: Network
    operations: list[list[VariedInstant]]
    options: LocalisationOptions
    seed: int

    @property
    def meters(self) -> IntArray:
        return self.operations[0][0].meters

    def operation_of(self, town: int) -> int:
        return town % len(self.operations)


class Leaks(NamedTuple):
    operation: int
    junctions: IntArray
    sizes: tuple[float, ...]


class Days(NamedTuple):
    """`leaks` has a row for each day, of the junctions that leak in turn."""

    town: int
    leaks: IntArray


def open_leaks(model: Model, chunk: Leaks) -> dict[str, NDArray[Any]]:
    """The mean drops and flows, sizes by junctions, over the instants that could be solved."""
    junctions = np.tile(chunk.junctions, len(chunk.sizes))
    areas = model.options.leak_area * np.repeat(chunk.sizes, len(chunk.junctions))
    first, *others = model.operations[chunk.operation]
    drops, metered, flows, solved = first.leaks(junctions, areas)
    runs = solved.astype(np.float32)
    for instant in others:
        more = instant.leaks(junctions, areas)
        drops += more.heads
        metered, flows, runs = metered + more.flows, flows + more.outflows, runs + more.solved
    shape, counts = (len(chunk.sizes), len(chunk.junctions)), np.maximum(runs, 1)
    drops /= counts[:, None]
    return {
        "drops": drops.reshape(*shape, -1),
        "metered": (metered / counts[:, None]).reshape(*shape, -1),
        "flows": (flows / counts).reshape(shape),
        "failed": runs.reshape(shape).min(axis=0) <= len(others),
    }


def live_days(model: Model, chunk: Days) -> dict[str, NDArray[Any]]:
    """Each day's `falls` from the model with no leak, and the `drops` and `flows` of its leaks.

    They are NaN if a run fails.
    """
    network, leaks = model.network, chunk.leaks
    town, areas = _draw(model, chunk)
    junctions, nodes = len(network.junctions), len(network.node_ids)
    falls = np.zeros((len(leaks), nodes + len(model.meters)))
    drops, flows = np.zeros((leaks.size, falls.shape[1]), np.float32), np.zeros(leaks.size)
    instants = model.operations[model.operation_of(chunk.town)]
    for instant in instants:
        quiet, leaking = instant.days(town, leaks, areas)
        for total, found in ((falls, quiet), (drops, leaking)):
            total[:, :junctions] += found.heads
            total[:, nodes:] += found.flows
            total[~found.solved] = np.nan
        falls[:, network.tanks] -= instant.raised(town)
        flows += leaking.outflows
    return {
        "falls": falls / len(instants),
        "drops": drops.reshape(*leaks.shape, falls.shape[1]) / len(instants),
        "flows": flows.reshape(leaks.shape) / len(instants),
    }


def _draw(model: Model, chunk: Days) -> tuple[Variation, NDArray[Any]]:
    """A roughness of its own, and each day other demands, tank levels and sizes of leak."""
    network, options = model.network, model.options
    random = np.random.default_rng([model.seed, chunk.town])
    roughness = 1 + options.roughness_spread * random.uniform(-1, 1, len(network.pipes))
    days = [
        (
            random.normal(1, options.demand_spread, len(network.junctions)).clip(0)
            * max(0, random.normal(1, options.total_spread)),
            random.normal(0, options.level_spread, len(network.tanks)),
            options.leak_area * random.uniform(*_TRIAL_SIZES, len(leaks)),
        )
        for leaks in chunk.leaks
    ]
    demands, levels, areas = map(np.array, zip(*days, strict=True))
    return Variation(roughness, demands, levels), areas
