"""Solving many leaks from the leak-free solution, wherever they make nothing switch."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._engine.devices import Devices, Readings
from sensorctl_network._engine.project import Project
from sensorctl_network._leaks.elimination import Elimination
from sensorctl_network._leaks.laws import Laws, Outlets
from sensorctl_network._network import Network
from sensorctl_network._toolkit import FOOT, VACUUM, NodeValue, Setting

_GRAVITY = 9.80665
# With no leak, the tolerances are those of a usual one.
_USUAL_METRES, _USUAL_AREA = 30.0, 1e-4
# By less than these, the engine too leaves a link as it is.
_HEAD_TOLERANCE, _FLOW_TOLERANCE = 5e-4 * FOOT, 1e-4 * FOOT**3


class Effects(NamedTuple):
    """Of some leaks, one a row: the fall in pressure at each junction in metres, and the outflow
    and the fall in each tank's inflow in m3/s. A row that is not `solved` is all 0."""

    drops: FloatArray
    outflows: FloatArray
    tank_draws: FloatArray
    solved: BoolArray


class Varied(NamedTuple):
    """Days that differ from the model: by the `laws` of aged pipes, and each by more `demands` at
    the junctions in m3/s, and higher `levels` at each device's two ends. `day` is each leak's."""

    laws: Laws
    demands: FloatArray
    levels: FloatArray
    day: IntArray


def orifice_flow(area: float | FloatArray, metres: float | FloatArray) -> FloatArray:
    return np.asarray(area * np.sqrt(2 * _GRAVITY * metres))


@attrs.frozen(eq=False, kw_only=True)
class BatchSolver:
    """One instant's leak-free solution. It holds only arrays, so threads and workers can share it.

    `margins` are how far the heads of the `bounded` junctions stand above a level at which a
    control acts or an outflow changes its law. `feeds` says which devices feed which tanks.
    """

    order: Elimination
    laws: Laws
    devices: Devices
    readings: Readings
    normal: FloatArray
    live: BoolArray
    exponent: float
    bounded: IntArray
    margins: FloatArray
    feeds: FloatArray

    @classmethod
    def of(cls, project: Project, network: Network, live: BoolArray) -> BatchSolver:
        """From a project that has just been solved with no leak."""
        heads = project.node_values(NodeValue.HEAD) * project.length_unit
        normal = (heads - network.elevations)[: len(live)]
        order = Elimination.of(network.link_nodes, len(live), len(heads))
        devices = Devices.of(project, network)
        readings = devices.read(project, heads)
        outlets, controls = Outlets.of(project, network, normal, live), read_controls(project)
        bounded = np.append(outlets.bounded, [control.node for control in controls]).astype(int)
        bounds = np.append(outlets.bounds, [control.level for control in controls])
        return cls(
            order=order,
            laws=Laws.of(project, network, order, devices, readings, outlets),
            devices=devices,
            readings=readings,
            normal=normal,
            live=live,
            exponent=project.get("getoption", Setting.EMITEXPON),
            bounded=bounded,
            margins=heads[bounded] - bounds,
            feeds=(devices.ends[:, None] == network.tanks[:, None]) @ np.array([-1.0, 1.0]),
        )

    def solve(self, junctions: IntArray, areas: FloatArray) -> Effects:
        """Leaves unsolved, for the engine, a leak that would switch something or has no supply."""
        return self.metered(junctions, areas, np.zeros(0, np.int64))[0]

    def metered(
        self, junctions: IntArray, areas: FloatArray, meters: IntArray, varied: Varied | None = None
    ) -> tuple[Effects, FloatArray]:
        """As `solve`, with the fall in the flow of these links. An area of 0 is no leak."""
        from sensorctl_network._leaks.newton import Work, copy_drops, solve_batch
        from sensorctl_network._vectors import WIDTH

        count, places, watched = len(junctions), self.order.places, self.laws.watched
        drops, outflows = np.empty((count, len(self.live)), np.float32), np.empty(count + WIDTH)
        read = np.append(watched, self.laws.rows[meters])
        flows = np.empty((count + WIDTH, len(read)), np.float32)
        heads, steady = np.empty((count + WIDTH, 2, len(watched))), np.empty(count + WIDTH, bool)
        deepest = ((self.normal - VACUUM) * self.live).astype(np.float32)
        live = np.zeros(len(self.live), np.float32)
        live[places[: len(live)]] = self.live
        ends, bounded, once = places[self.devices.ends], places[self.bounded], np.unique(read)
        work, opened = Work.of(self.laws, self.order, varied is not None), areas > 0
        pressures = np.where(opened, self.normal[junctions], _USUAL_METRES)
        nominal = orifice_flow(np.where(opened, areas, _USUAL_AREA), pressures).astype(np.float32)

        def run(laws: Laws, rows: IntArray, opened: BoolArray, into: FloatArray) -> None:
            leaks = places[junctions[rows]], pressures[rows], nominal[rows], opened, self.exponent
            solve_batch(laws, self.order, work, live, *leaks, laws is self.laws, once, into)

        if varied is not None:
            run(self.laws, np.zeros(WIDTH, np.int64), np.zeros(WIDTH, bool), outflows)
        for start in range(0, count, WIDTH):
            batch = slice(start, start + WIDTH)
            rows = np.arange(start, start + WIDTH).clip(max=count - 1)
            if varied is not None:
                levels = varied.levels[varied.day[rows]]
                work.demands[places[: len(live)]] = varied.demands[varied.day[rows]].T
                work.lifts[1:] = (levels[..., 0] - levels[..., 1]).T
            run(varied.laws if varied else self.laws, rows, opened[rows], outflows[batch])
            copy_drops(work.heads, places, deepest, drops[batch])
            flows[batch], heads[batch] = work.flows[read].T, work.heads[ends].T
            crossed = (self.margins + work.heads[bounded].T > 0) != (self.margins > 0)
            steady[batch] = ~crossed.any(axis=1)
        flows, falls, heads = (
            flows[:count, : len(watched)],
            -flows[:count, len(watched) :],
            heads[:count],
        )
        if varied is not None:
            heads += varied.levels[varied.day].transpose(0, 2, 1)
        solved = (steady & np.isfinite(outflows))[:count] & (self.live[junctions] | ~opened)
        solved &= np.isfinite(drops.sum(axis=1)) & ~self._switches(flows, heads)
        effects = Effects(drops, outflows[:count] * opened, -flows @ self.feeds, solved)
        for values in (*effects[:3], falls):
            values[~solved] = 0
        return effects, falls

    def _switches(self, flows: FloatArray, heads: FloatArray) -> BoolArray:
        """Whether any device is further from its state with these changes than without."""
        normal = self.readings
        changed = attrs.evolve(
            normal,
            flows=normal.flows + flows,
            upstream=normal.upstream + heads[:, 0],
            downstream=normal.downstream + heads[:, 1],
        )
        (head, flow), (head_before, flow_before) = map(self.devices.misfits, (changed, normal))
        wrong = (head > head_before + _HEAD_TOLERANCE) | (flow > flow_before + _FLOW_TOLERANCE)
        return np.asarray(wrong.any(axis=1))
