"""Solving one instant with a leak at each junction in turn."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from sensorctl.plugin import FloatArray
from sensorctl_network._network import Network
from sensorctl_network._project import EpanetError, Project
from sensorctl_network._snapshot import Snapshot
from sensorctl_network._toolkit import UNBALANCED, NodeValue, Setting

_GRAVITY = 9.80665
_ORIFICE_EXPONENT = 0.5
_WARM, _COLD = 0, 10
# The engine's own test is relative to all the flow in the network, in which one leak is lost.
# So go on until no flow changes by more than this share of the leak's at a usual pressure.
_SETTLED_SHARE = 0.02
_USUAL_METRES = 30.0
_LEAST_TRIALS = 100.0


def orifice_flow(area: float, metres: float) -> float:
    return area * math.sqrt(2 * _GRAVITY * metres)


class LeakSolver:
    """Takes over a fresh project. `normal` is each junction's pressure with no leak, in metres,
    or None if that cannot be solved."""

    def __init__(self, project: Project, network: Network, snapshot: Snapshot, area: float) -> None:
        self._project, self._area = project, area
        self._junctions = network.junctions
        self._elevations = network.elevations[self._junctions]
        self._own = project.node_values(NodeValue.EMITTER, self._junctions)
        self._emitters = np.flatnonzero(self._own)
        if not len(self._emitters):
            project.call("setoption", Setting.EMITEXPON, _ORIFICE_EXPONENT)
        self._exponent = project.get("getoption", Setting.EMITEXPON)
        trials = max(project.get("getoption", Setting.TRIALS), _LEAST_TRIALS)
        project.call("setoption", Setting.TRIALS, trials)
        loose = project.get("getoption", Setting.FLOWCHANGE)
        strict = _SETTLED_SHARE * orifice_flow(area, _USUAL_METRES) / project.flow_unit
        self._attempts = [(_WARM, min(strict, loose or strict)), (_COLD, loose)]
        snapshot.restore(project, network)
        project.call("openH")
        self._sound = False
        self.normal = self._solve()
        if self.normal is not None:
            # Emitters take pressure in the file's unit, which also depends on specific gravity.
            node = int(np.abs(self.normal).argmax())
            pressure = project.get("getnodevalue", node + 1, NodeValue.PRESSURE)
            self._per_metre = pressure / self.normal[node] if pressure else 1.0

    def leak(self, junction: int, normal: float) -> tuple[FloatArray, float] | None:
        """The pressures and the outflow in m3/s, or None if the solver does not converge.

        The leak shares the exponent of the file's own emitters, so it is sized to pass the
        orifice's flow at the junction's `normal` pressure, which must be above zero.
        """
        flow = orifice_flow(self._area, normal)
        added = flow / self._project.flow_unit / (normal * self._per_metre) ** self._exponent
        self._set_emitter(junction, self._own[junction] + added)
        pressures = self._solve()
        self._set_emitter(junction, self._own[junction])
        if pressures is None:
            return None
        if pressures[junction] <= 0:  # The emitter would be feeding water in.
            return np.array(self.normal), 0.0
        return pressures, flow * (pressures[junction] / normal) ** self._exponent

    def _set_emitter(self, junction: int, coefficient: float) -> None:
        self._project.call("setnodevalue", junction + 1, NodeValue.EMITTER, float(coefficient))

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
