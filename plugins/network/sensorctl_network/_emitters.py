"""Solving one instant with a leak at each junction in turn."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import BoolArray, FloatArray
from sensorctl_network._hydraulics import clock
from sensorctl_network._network import Network
from sensorctl_network._project import EpanetError, Project
from sensorctl_network._snapshot import Snapshot
from sensorctl_network._toolkit import UNBALANCED, LinkKind, LinkValue, NodeValue, Setting

_GRAVITY = 9.80665
_ORIFICE_EXPONENT = 0.5
_WARM, _COLD = 0, 10
# The engine's own test is relative to all the flow in the network, in which one leak is lost.
# So go on until no flow changes by more than this share of the leak's at a usual pressure.
_SETTLED_SHARE = 0.02
_USUAL_METRES = 30.0
_LEAST_TRIALS = 100.0
_SETTLING_RUNS = 4
_STALLED_FLOW = 2e-5  # m3/s


def orifice_flow(area: float, metres: float) -> float:
    return area * math.sqrt(2 * _GRAVITY * metres)


class LeakSolver:
    """Takes over a fresh project. `normal` is each junction's pressure with no leak, in metres,
    and `carrying` marks the links that are then open, less any stalled pumps.

    Each solution starts from the last one's flows, which halves the work. But where the engine
    starts can decide which pumps run and which valves open, and that must not pass for a leak's
    doing. So an answer in which any of them has switched stands only if it started from normal.
    """

    def __init__(self, project: Project, network: Network, snapshot: Snapshot, area: float) -> None:
        self._project, self._area = project, area
        self._junctions = network.junctions
        self._elevations = network.elevations[self._junctions]
        self._switches = np.flatnonzero(network.link_kinds != LinkKind.PIPE)
        self._pumps = np.flatnonzero(network.link_kinds == LinkKind.PUMP)
        self._own = project.node_values(NodeValue.EMITTER, self._junctions)
        self._emitters = np.flatnonzero(self._own)
        self._set_options()
        snapshot.restore(project, network)
        project.call("openH")
        if (normal := self._settle()) is None:
            raise InputError(
                f"{network.name}: the hydraulics do not converge at {clock(snapshot.time)}, even "
                "without a leak. Mend the model, or choose other instants with --leak-times"
            )
        self.normal, self._normal_regime = normal, self._regime()
        self.carrying = project.link_values(LinkValue.STATUS) > 0
        self.carrying[self._pumps] &= self._running()
        # Emitters take pressure in the file's unit, which also depends on specific gravity.
        node = int(np.abs(normal).argmax())
        pressure = project.get("getnodevalue", node + 1, NodeValue.PRESSURE)
        self._per_metre = pressure / normal[node] if pressure else 1.0

    def _set_options(self) -> None:
        project = self._project
        if not len(self._emitters):
            project.call("setoption", Setting.EMITEXPON, _ORIFICE_EXPONENT)
        self._exponent = project.get("getoption", Setting.EMITEXPON)
        trials = max(project.get("getoption", Setting.TRIALS), _LEAST_TRIALS)
        project.call("setoption", Setting.TRIALS, trials)
        extra_trials = max(project.get("getoption", Setting.UNBALANCED), 0.0)
        project.call("setoption", Setting.UNBALANCED, extra_trials)
        loose = project.get("getoption", Setting.FLOWCHANGE)
        strict = _SETTLED_SHARE * orifice_flow(self._area, _USUAL_METRES) / project.flow_unit
        if len(self._emitters):  # A small emitter's flow only halves its error at each trial.
            strict /= 20
        self._attempts = (_WARM, min(strict, loose or strict)), (_COLD, loose)

    def leak(self, junction: int) -> tuple[FloatArray, float] | None:
        """The pressures and the outflow in m3/s, or None if the solver does not converge.

        The leak shares the exponent of the file's own emitters, so it is sized to pass the
        orifice's flow at the junction's normal pressure, which must be above zero.
        """
        normal = self.normal[junction]
        flow = orifice_flow(self._area, normal)
        added = flow / self._project.flow_unit / (normal * self._per_metre) ** self._exponent
        from_normal = self._at_normal
        pressures = self._solve_with(junction, added)
        if not from_normal and (pressures is None or self._regime() != self._normal_regime):
            self._settle()
            pressures = self._solve_with(junction, added)
        if pressures is None:
            return None
        if pressures[junction] <= 0:  # The emitter would be feeding water in.
            return self.normal, 0.0
        return pressures, flow * (pressures[junction] / normal) ** self._exponent

    def _running(self) -> BoolArray:
        flows = self._project.link_values(LinkValue.FLOW, self._pumps)
        return flows * self._project.flow_unit > _STALLED_FLOW

    def _regime(self) -> bytes:
        states = self._project.link_values(LinkValue.STATUS, self._switches)
        return states.tobytes() + self._running().tobytes()

    def _settle(self) -> FloatArray | None:
        """Solve with no leak until nothing switches: a cold start can leave a pump stalled."""
        self._sound, regime = False, None
        for _ in range(_SETTLING_RUNS):
            pressures = self._solve()
            if pressures is None or regime == (regime := self._regime()):
                break
        self._at_normal = True
        return pressures

    def _set_emitter(self, junction: int, coefficient: float) -> None:
        self._project.call("setnodevalue", junction + 1, NodeValue.EMITTER, float(coefficient))

    def _solve_with(self, junction: int, added: float) -> FloatArray | None:
        self._at_normal = False
        self._set_emitter(junction, self._own[junction] + added)
        pressures = self._solve()
        self._set_emitter(junction, self._own[junction])
        return pressures

    def _solve(self) -> FloatArray | None:
        """Shut those of the file's emitters that would draw water in, until none does."""
        running = self._emitters
        while (pressures := self._converge()) is not None and (dry := pressures[running] < 0).any():
            for junction in running[dry]:
                self._set_emitter(junction, 0)
            running = running[~dry]
        if len(running) < len(self._emitters):
            for junction in np.setdiff1d(self._emitters, running):
                self._set_emitter(junction, self._own[junction])
        return pressures

    def _converge(self) -> FloatArray | None:
        project = self._project
        for start, flow_change in self._attempts:
            project.call("setoption", Setting.FLOWCHANGE, flow_change)
            project.call("initH", start if self._sound else _COLD)
            try:
                self._sound = project.call("runH", ctypes.byref(ctypes.c_long())) != UNBALANCED
            except EpanetError:
                self._sound = False
            heads = project.node_values(NodeValue.HEAD, self._junctions)
            self._sound &= bool(np.isfinite(heads).all())
            if self._sound:
                return heads * project.length_unit - self._elevations
        return None
