"""Solving one instant in the engine, with a leak at one junction at a time."""

from __future__ import annotations

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._clock import moment
from sensorctl_network._engine.project import EpanetError, Project
from sensorctl_network._engine.snapshot import Snapshot
from sensorctl_network._leaks.batches import BatchSolver, Effects, orifice_flow
from sensorctl_network._leaks.laws import STALLED_FLOW
from sensorctl_network._network import Network, supplied_nodes
from sensorctl_network._toolkit import (
    FOOT,
    PSI_PER_FOOT,
    UNBALANCED,
    US_UNITS,
    VACUUM,
    LinkKind,
    LinkValue,
    NodeValue,
    Setting,
)

_ORIFICE_EXPONENT = 0.5
_WARM, _COLD = 0, 10
# The engine's own test is relative to all the flow in the network, in which one leak is lost.
# So go on until no flow changes by more than a share of the leak's at a usual pressure: the
# first of these shares that rounding allows.
_SETTLED_SHARES = (0.002, 0.02)
_USUAL_METRES = 30.0
_LEAST_TRIALS = 100.0
_SETTLING_RUNS = 4
# Below this many leaks times junctions, the engine is done before compiled code has loaded.
_FEW_PAIRS = 200_000


class LeakSolver:
    """Takes over a fresh project, and leaves it solved with no leak. `normal` is each junction's
    pressure then, in metres, and `live` marks those that have supply, where it means something.
    `area` is that of the smallest leak to come.

    Each solution starts from the last one's flows, which halves the work. But where the engine
    starts can decide which pumps run and which valves open, and that must not pass for a leak's
    doing. So an answer in which any of them has switched stands only if it started from normal.
    """

    def __init__(self, project: Project, network: Network, snapshot: Snapshot, area: float) -> None:
        self._project, self._network = project, network
        self._junctions, self._tanks = network.junctions, network.tanks
        self._elevations = network.elevations[self._junctions]
        self._switches = snapshot.links
        self._pumps = np.flatnonzero(network.link_kinds == LinkKind.PUMP)
        self._own = project.node_values(NodeValue.EMITTER, self._junctions)
        self._set_options(area)
        snapshot.restore(project, network)
        project.call("openH")
        self._supplies: dict[bytes, BoolArray] = {}
        while (normal := self._settle()) is None:
            if len(self._limits) == 1:
                raise InputError(
                    f"{network.name}: the hydraulics do not converge at "
                    f"{moment(network, snapshot.time)}, even without a leak. Mend the model, or "
                    "choose other instants with --leak-times"
                )
            del self._limits[0]
        self.normal, self._normal_regime = normal, self._regime()
        self._inflows = project.node_values(NodeValue.DEMAND, self._tanks)
        self.live = self._supplied() & (normal > VACUUM)

    def _set_options(self, area: float) -> None:
        project = self._project
        if np.delete(self._own, self._network.islands).any():
            project.call("setoption", Setting.EMITBACKFLOW, 0.0)
        else:
            project.call("setoption", Setting.EMITEXPON, _ORIFICE_EXPONENT)
        self._exponent = project.get("getoption", Setting.EMITEXPON)
        # Whatever the file's unit of pressure, emitters take psi or metres.
        psi = PSI_PER_FOOT / FOOT * project.get("getoption", Setting.SPECIFICGRAVITY)
        self._per_metre = psi if project.flow_units in US_UNITS else 1.0
        trials = max(project.get("getoption", Setting.TRIALS), _LEAST_TRIALS)
        project.call("setoption", Setting.TRIALS, trials)
        extra_trials = max(project.get("getoption", Setting.UNBALANCED), 0.0)
        project.call("setoption", Setting.UNBALANCED, extra_trials)
        loose = project.get("getoption", Setting.FLOWCHANGE)
        usual = float(orifice_flow(area, _USUAL_METRES)) / project.flow_unit
        if self._own.any():  # A small emitter's flow only halves its error at each trial.
            usual /= 20
        self._limits = [min(share * usual, loose or np.inf) for share in _SETTLED_SHARES] + [loose]

    def solve(self, junctions: IntArray, areas: FloatArray) -> Effects:
        """Open each leak in turn.

        A leak shares the exponent of the file's own emitters, so it is sized to pass the
        orifice's flow at the junction's normal pressure.

        Args:
            junctions: Where the leaks are. Their normal pressures must be above zero.
            areas: The effective area of each, in m2.

        Returns:
            What each does. One whose hydraulics do not converge is not `solved`.
        """
        junctions, areas = np.asarray(junctions), np.asarray(areas)
        if (batches := self.batch_solver(len(junctions))) is None:
            return self.solve_singly(junctions, areas)
        effects = batches.solve(junctions, areas)
        rest = ~effects.solved
        for values, more in zip(
            effects, self.solve_singly(junctions[rest], areas[rest]), strict=True
        ):
            values[rest] = more
        return effects

    def batch_solver(self, leaks: int) -> BatchSolver | None:
        """A quicker solver for most leaks, if there are enough to be worth it."""
        if leaks * len(self.normal) < _FEW_PAIRS:
            return None
        if not self._at_normal:
            self._settle()
        return BatchSolver.of(self._project, self._network, self.live)

    def solve_singly(self, junctions: IntArray, areas: FloatArray) -> Effects:
        """As `solve`, but every leak is solved in full by the engine."""
        project, count = self._project, len(junctions)
        drops = np.zeros((count, len(self.normal)), np.float32)
        outflows, draws = np.zeros(count), np.zeros((count, len(self._tanks)))
        solved = np.ones(count, bool)
        for row, junction in enumerate(junctions):
            normal = self.normal[junction]
            flow = orifice_flow(areas[row], normal)
            added = flow / project.flow_unit / (normal * self._per_metre) ** self._exponent
            from_normal = self._at_normal
            pressures = self._solve_with(junction, added)
            if not from_normal and (pressures is None or self._regime() != self._normal_regime):
                self._settle()
                pressures = self._solve_with(junction, added)
            if pressures is None:
                solved[row] = False
            # The leak may have opened a valve, and so have supply that its junction lacked before.
            elif (supplied := self._supplied())[junction] and pressures[junction] > 0:
                live = self.live | (supplied & (self.normal > VACUUM))
                drops[row] = (self.normal - np.maximum(pressures, VACUUM)) * live
                outflows[row] = flow * (pressures[junction] / normal) ** self._exponent
                draws[row] = self._inflows - project.node_values(NodeValue.DEMAND, self._tanks)
        return Effects(drops, outflows, draws * project.flow_unit, solved)

    def _running(self) -> BoolArray:
        flows = self._project.link_values(LinkValue.FLOW, self._pumps)
        return flows * self._project.flow_unit > STALLED_FLOW

    def _regime(self) -> bytes:
        states = self._project.link_values(LinkValue.STATUS, self._switches)
        return states.tobytes() + self._running().tobytes()

    def _supplied(self) -> BoolArray:
        """The junctions to which water now has a way, past no stalled pump or valve set to 0."""
        if (regime := self._regime()) not in self._supplies:
            project, network = self._project, self._network
            status = project.link_values(LinkValue.STATUS)
            limited = (network.link_kinds == LinkKind.FCV) & (status > 1)
            carrying = (status > 0) & ~(limited & (project.link_values(LinkValue.SETTING) == 0))
            # At no flow, a pump with a curve still holds a head; one of constant power has none.
            has_curve = project.link_values(LinkValue.HEADCURVE, self._pumps) > 0
            carrying[self._pumps] &= self._running() | has_curve
            self._supplies[regime] = supplied_nodes(network, carrying)[self._junctions]
        return self._supplies[regime]

    def _settle(self) -> FloatArray | None:
        """Solve with no leak until nothing switches: a cold start can leave a pump stalled."""
        self._sound, regime = False, None
        for _ in range(_SETTLING_RUNS):
            pressures = self._converge(self._limits[0])
            if pressures is None or regime == (regime := self._regime()):
                break
        self._at_normal = True
        return pressures

    def _set_emitter(self, junction: int, coefficient: float) -> None:
        self._project.call("setnodevalue", junction + 1, NodeValue.EMITTER, float(coefficient))

    def _solve_with(self, junction: int, added: float) -> FloatArray | None:
        self._at_normal = False
        self._set_emitter(junction, self._own[junction] + added)
        attempts = (self._converge(limit) for limit in self._limits)
        pressures = next((found for found in attempts if found is not None), None)
        self._set_emitter(junction, self._own[junction])
        return pressures

    def _converge(self, flow_change: float) -> FloatArray | None:
        project = self._project
        project.call("setoption", Setting.FLOWCHANGE, flow_change)
        project.call("initH", _WARM if self._sound else _COLD)
        try:
            self._sound = project.solve_step()[1] != UNBALANCED
        except EpanetError:
            self._sound = False
        heads = project.node_values(NodeValue.HEAD)[: len(self._junctions)]
        self._sound &= bool(np.isfinite(heads).all())
        return heads * project.length_unit - self._elevations if self._sound else None
