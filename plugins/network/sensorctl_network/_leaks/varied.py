"""One instant in a town that differs from its model, day by day, with and without leaks."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._engine.project import Project
from sensorctl_network._engine.snapshot import Snapshot
from sensorctl_network._leaks.batches import BatchSolver, Varied
from sensorctl_network._leaks.emitters import LeakSolver
from sensorctl_network._network import Network
from sensorctl_network._toolkit import LinkValue, NodeValue, TimeValue

_NEAR_LIMIT = 0.005  # metres


class Variation(NamedTuple):
    """Factors on each pipe's `roughness` coefficient. With a row for each day: factors on each
    junction's `demands`, and the metres by which each tank's `levels` are higher."""

    roughness: FloatArray
    demands: FloatArray
    levels: FloatArray


class Falls(NamedTuple):
    """A row for each case: the fall in head at each junction in metres, the fall in each meter's
    flow, and the leak's outflow, in m3/s. A row that is not `solved` is all 0."""

    heads: FloatArray
    flows: FloatArray
    outflows: FloatArray
    solved: BoolArray


@attrs.frozen(eq=False, kw_only=True)
class VariedInstant:
    """The model's own solution: `heads` at the nodes, NaN where there is no supply, and `flows` in
    the links of the `meters`. It holds only arrays, so threads and workers can share it.

    Cases are solved many at once from that solution, and in the engine if anything switches.
    """

    network: Network
    snapshot: Snapshot
    area: float
    meters: IntArray
    heads: FloatArray
    flows: FloatArray
    _demands: FloatArray
    _room: FloatArray
    _batches: BatchSolver

    @classmethod
    def of(
        cls, network: Network, snapshot: Snapshot, area: float, meters: IntArray
    ) -> VariedInstant:
        """`area` is that of the smallest leak to come, in m2.

        Raises:
            InputError: If the hydraulics do not converge.
        """
        with Project(network) as project:
            live = LeakSolver(project, network, snapshot, area).live
            heads = project.node_values(NodeValue.HEAD) * project.length_unit
            heads[network.junctions[~live]] = np.nan
            limits = [
                project.node_values(v, network.tanks)
                for v in (NodeValue.MINLEVEL, NodeValue.MAXLEVEL)
            ]
            room = (limits - snapshot.levels) * project.length_unit + [
                [_NEAR_LIMIT],
                [-_NEAR_LIMIT],
            ]
            demands = project.node_values(NodeValue.DEMANDFLOW, network.junctions)
            return cls(
                network=network,
                snapshot=snapshot,
                area=area,
                meters=meters,
                heads=heads,
                flows=project.link_values(LinkValue.FLOW, meters) * project.flow_unit,
                demands=demands * project.flow_unit * live,
                # A full or empty tank shuts its pipes: that is another way to run, and not noise.
                room=room * ((room[0] <= 0) & (room[1] >= 0)),
                batches=BatchSolver.of(project, network, live),
            )

    def raised(self, town: Variation) -> FloatArray:
        """The town's `levels`, within what the tanks hold."""
        return np.asarray(town.levels.clip(*self._room))

    def leaks(self, junctions: IntArray, areas: FloatArray) -> Falls:
        """What each of these leaks does in the model itself."""
        dry = self._batches.normal[junctions] <= 0
        found = self._in_batches(junctions, areas * ~dry, None)
        if len(rest := np.flatnonzero(~found.solved)):
            with Project(self.network) as project:
                solver = LeakSolver(project, self.network, self.snapshot, self.area)
                self._in_engine(project, solver, junctions, areas, rest, found)
        return found

    def days(self, town: Variation, junctions: IntArray, areas: FloatArray) -> tuple[Falls, Falls]:
        """How each day differs from the model with no leak, and what each leak then does.

        `junctions` and `areas` have a row for each day, of the leaks that are opened in turn.
        """
        (days, each), batches, network = junctions.shape, self._batches, self.network
        day = np.append(np.arange(days), np.repeat(np.arange(days), each))
        junctions = np.append(np.zeros(days, np.int64), junctions)
        areas = np.append(np.zeros(days), areas)
        levels = np.zeros((days, len(self.heads)))
        levels[:, network.tanks] = self.raised(town)
        laws = batches.laws.aged(network.pipes, town.roughness)
        varied = Varied(
            laws, self._demands * (town.demands - 1), levels[:, batches.devices.ends], day
        )
        found = self._in_batches(junctions, areas * (batches.normal[junctions] > 0), varied)
        found.solved[days:] &= found.solved[day[days:]]
        for values in found[:2]:
            values[days:] -= values[day[days:]]
        if not found.solved.all():
            self._days_in_engine(town, day, junctions, areas, found)
        for values in found[:3]:
            values[~found.solved] = 0
        return Falls._make(v[:days] for v in found), Falls._make(v[days:] for v in found)

    def _in_batches(self, junctions: IntArray, areas: FloatArray, varied: Varied | None) -> Falls:
        effects, flows = self._batches.metered(junctions, areas, self.meters, varied)
        return Falls(effects.drops, flows, effects.outflows, effects.solved)

    def _days_in_engine(
        self, town: Variation, day: IntArray, junctions: IntArray, areas: FloatArray, found: Falls
    ) -> None:
        network, count = self.network, len(self._demands)
        with Project(network) as project:
            start = project.get_time("gettimeparam", TimeValue.PATTERNSTART)
            roughness = project.link_values(LinkValue.ROUGHNESS, network.pipes) * town.roughness
            for pipe, value in zip(
                network.pipes[roughness > 0], roughness[roughness > 0], strict=True
            ):
                project.call("setlinkvalue", pipe + 1, LinkValue.ROUGHNESS, value)
            demands = [
                (junction, category, base)
                for junction in range(count)
                for category in range(1, project.get_int("getnumdemands", junction + 1) + 1)
                if (base := project.get("getbasedemand", junction + 1, category))
            ]
            for today in np.unique(day[~found.solved]).tolist():
                factors = town.demands[today].tolist()
                for junction, category, base in demands:
                    project.call("setbasedemand", junction + 1, category, base * factors[junction])
                project.call("closeH")
                project.set_time(TimeValue.PATTERNSTART, start)
                levels = self.snapshot.levels + self.raised(town)[today] / project.length_unit
                try:
                    solver = LeakSolver(
                        project, network, attrs.evolve(self.snapshot, levels=levels), self.area
                    )
                except InputError:
                    continue
                if not found.solved[today]:
                    found.heads[today] = (self._batches.normal - solver.normal) * self._batches.live
                    found.flows[today], found.solved[today] = self.flows - self._read(project), True
                rest = np.flatnonzero((day == today) & ~found.solved)
                self._in_engine(project, solver, junctions, areas, rest, found)

    def _in_engine(
        self,
        project: Project,
        solver: LeakSolver,
        junctions: IntArray,
        areas: FloatArray,
        rows: IntArray,
        found: Falls,
    ) -> None:
        normal = self._read(project)
        for row in rows.tolist():
            found.heads[row], found.flows[row], found.solved[row] = 0, 0, True
            if solver.normal[junctions[row]] > 0:
                effects = solver.solve_singly(junctions[[row]], areas[[row]])
                found.heads[row], found.outflows[row] = effects.drops[0], effects.outflows[0]
                found.flows[row] = normal - self._read(project) if effects.outflows[0] else 0
                found.solved[row] = effects.solved[0]

    def _read(self, project: Project) -> FloatArray:
        return project.link_values(LinkValue.FLOW, self.meters) * project.flow_unit
