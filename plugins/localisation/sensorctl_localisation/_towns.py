"""The hydraulic runs, a chunk at a time: leaks in the model, and days in towns that differ from it.

Every run is a steady state. A day is the mean of the instants of one operation.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl import InputError
from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._options import LocalisationOptions
from sensorctl_network import (
    LeakSolver,
    LinkValue,
    Network,
    NodeValue,
    Project,
    Snapshot,
    TimeValue,
)

_TRIAL_SIZES = (0.5, 2.0)
_NEAR_LIMIT = 0.005  # metres


@attrs.frozen(eq=False)
class Model:
    """An operation is a way to run the pumps, valves and tanks: a snapshot for each instant."""

    network: Network
    operations: list[list[Snapshot]]
    options: LocalisationOptions
    seed: int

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


def normal_heads(network: Network, snapshots: list[Snapshot], area: float) -> FloatArray:
    """The mean at each node; NaN at a junction that is ever without supply."""
    heads = []
    for snapshot in snapshots:
        with Project(network) as project:
            live = LeakSolver(project, network, snapshot, area).live
            heads.append(project.node_values(NodeValue.HEAD) * project.length_unit)
        heads[-1][network.junctions[~live]] = np.nan
    return np.asarray(np.mean(heads, axis=0))


def open_leaks(model: Model, chunk: Leaks) -> dict[str, NDArray[Any]]:
    """The mean drops and flows, sizes by junctions, over the instants that could be solved."""
    network, snapshots = model.network, model.operations[chunk.operation]
    junctions = np.tile(chunk.junctions, len(chunk.sizes))
    areas = model.options.leak_area * np.repeat(chunk.sizes, len(chunk.junctions))
    drops = np.zeros((len(junctions), len(network.node_ids)), np.float32)
    flows, runs = np.zeros((2, len(junctions)))
    for snapshot in snapshots:
        with Project(network) as project:
            solver = LeakSolver(project, network, snapshot, areas.min())
            runs += _add_leaks(solver, junctions, areas, drops, flows)
    shape, counts = (len(chunk.sizes), len(chunk.junctions)), np.maximum(runs, 1)
    drops /= counts[:, None]
    return {
        "drops": drops.reshape(*shape, -1),
        "flows": (flows / counts).reshape(shape),
        "failed": runs.reshape(shape).min(axis=0) < len(snapshots),
    }


def _add_leaks(
    solver: LeakSolver, junctions: IntArray, areas: FloatArray, drops: FloatArray, flows: FloatArray
) -> BoolArray:
    """Add each leak's effects to its row, and say which were solved."""
    rows, solved = np.flatnonzero(solver.normal[junctions] > 0), np.ones(len(junctions), bool)
    effects = solver.solve(junctions[rows], areas[rows])
    solved[rows] = effects.solved
    drops[rows[effects.solved], : len(solver.normal)] += effects.drops[effects.solved]
    flows[rows[effects.solved]] += effects.outflows[effects.solved]
    return solved


def live_days(model: Model, chunk: Days) -> dict[str, NDArray[Any]]:
    """Each day's heads without a leak, and the drops and flows of its leaks. NaN if a run fails."""
    network, options, leaks = model.network, model.options, chunk.leaks
    random = np.random.default_rng([model.seed, chunk.town])
    snapshots = model.operations[model.operation_of(chunk.town)]
    heads = np.zeros((len(leaks), len(network.node_ids)))
    drops, flows = np.zeros((*leaks.shape, heads.shape[1]), np.float32), np.zeros(leaks.shape)
    with Project(network) as project:
        town = _Town(project, network, options, random)
        for day, junctions in enumerate(leaks):
            town.begin_day()
            areas = options.leak_area * random.uniform(*_TRIAL_SIZES, len(junctions))
            for snapshot in snapshots:
                if (solver := town.solved(snapshot)) is None:
                    heads[day] = drops[day] = np.nan
                    break
                heads[day] += project.node_values(NodeValue.HEAD) * project.length_unit
                drops[day, ~_add_leaks(solver, junctions, areas, drops[day], flows[day])] = np.nan
    count = len(snapshots)
    return {"heads": heads / count, "drops": drops / count, "flows": flows / count}


class _Town:
    """The network with a roughness of its own, and each day other demands and tank levels."""

    def __init__(
        self,
        project: Project,
        network: Network,
        options: LocalisationOptions,
        random: np.random.Generator,
    ) -> None:
        self._project, self._network, self._options = project, network, options
        self._random, self._raised = random, np.zeros(len(network.tanks))
        self._start = project.get_time("gettimeparam", TimeValue.PATTERNSTART)
        self._range = [
            project.node_values(limit, network.tanks) + inward * _NEAR_LIMIT / project.length_unit
            for limit, inward in ((NodeValue.MINLEVEL, 1), (NodeValue.MAXLEVEL, -1))
        ]
        self._demands = [
            (junction, category, base)
            for junction in network.junctions.tolist()
            for category in range(1, project.get_int("getnumdemands", junction + 1) + 1)
            if (base := project.get("getbasedemand", junction + 1, category))
        ]
        roughness = project.link_values(LinkValue.ROUGHNESS, network.pipes)
        roughness *= 1 + options.roughness_spread * random.uniform(-1, 1, len(roughness))
        for pipe, value in zip(network.pipes[roughness > 0], roughness[roughness > 0], strict=True):
            project.call("setlinkvalue", pipe + 1, LinkValue.ROUGHNESS, value)

    def begin_day(self) -> None:
        random, options = self._random, self._options
        own = random.normal(1, options.demand_spread, len(self._network.junctions)).clip(0)
        factors = (own * max(0, random.normal(1, options.total_spread))).tolist()
        for junction, category, base in self._demands:
            self._project.call("setbasedemand", junction + 1, category, base * factors[junction])
        self._raised = random.normal(0, options.level_spread, len(self._raised))

    def solved(self, snapshot: Snapshot) -> LeakSolver | None:
        """This instant of the day, or None if its hydraulics do not converge."""
        project = self._project
        project.call("closeH")
        project.set_time(TimeValue.PATTERNSTART, self._start)
        # A tank that is full or empty shuts its pipes: that is another operation, and not noise.
        levels = (snapshot.levels + self._raised / project.length_unit).clip(*self._range)
        at_limit = snapshot.levels != snapshot.levels.clip(*self._range)
        today = attrs.evolve(snapshot, levels=np.where(at_limit, snapshot.levels, levels))
        try:
            return LeakSolver(project, self._network, today, self._options.leak_area)
        except InputError:
            return None
