"""One open EPANET project, solved step by step with the engine's faults corrected."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from sensorctl_network._engine.binding import Binding
from sensorctl_network._engine.binding import EpanetError as EpanetError
from sensorctl_network._engine.repairs import StepSolver
from sensorctl_network._toolkit import NodeValue

_WITHIN_TANK = 1e-9
_TRICKLE = 1e-6  # m3/s


class Project(Binding):
    """A network, or the text of one, open in the engine. Use one Project to a thread.

    Values are in the file's units: multiply by `length_unit` for metres (its cube for volumes),
    by `flow_unit` for m3/s and by `pressure_unit` for metres of head. `call` and `get` take the
    toolkit's own indices, which count from 1; the other methods take a Network's, which count
    from 0.
    """

    @functools.cached_property
    def step_solver(self) -> StepSolver:
        """Knows what had to be repaired in the last step."""
        return StepSolver(self)

    def solve_step(self) -> tuple[int, int]:
        """Solve the present hydraulic step, and give its time in seconds and its warning code.

        Raises:
            EpanetError: If it has no solution, or none with possible heads.
        """
        return self.step_solver.solve()

    def solve_hydraulics(self) -> None:
        """Solve the whole run and save it for water quality, with the engine's faults corrected.

        Raises:
            EpanetError: If a step cannot be solved.
        """
        for _ in self.steps(save=True):
            pass

    def steps(self, *, save: bool = False) -> Iterator[tuple[int, int]]:
        """Solve each hydraulic step, and yield its time in seconds and its warning code.

        The engine ends a step when a tank fills, but not if that is less than half a second away,
        as rounding often leaves it. The tank would then swallow water for a whole step. So it is
        set full, and the step is solved again.
        """
        tanks = np.flatnonzero(
            (self.node_values(NodeValue.MAXLEVEL) > self.node_values(NodeValue.MINLEVEL))
            & (self.node_values(NodeValue.CANOVERFLOW) == 0)
        )
        first_levels = self.node_values(NodeValue.TANKLEVEL, tanks)
        capacities = self.node_values(NodeValue.MAXVOLUME, tanks) * self.length_unit**3
        ever_set = np.zeros(len(tanks), bool)
        self.call("openH")
        self.call("initH", int(save))
        while True:
            is_set = np.zeros(len(tanks), bool)
            while True:
                time, code = self.solve_step()
                inflows = self.node_values(NodeValue.DEMAND, tanks) * self.flow_unit
                volumes = self.node_values(NodeValue.TANKVOLUME, tanks) * self.length_unit**3
                full = (inflows > _TRICKLE) & (capacities - volumes < inflows / 2) & ~is_set
                if not full.any():
                    break
                for tank in tanks[full]:
                    self.set_level(tank, np.inf)
                is_set |= full
            ever_set |= is_set
            yield time, code
            if not self.get_time("nextH"):
                break
        self.call("closeH")
        for tank, level in zip(tanks[ever_set], first_levels[ever_set], strict=True):
            self.set_level(tank, level)

    def set_level(self, tank: int, level: float) -> None:
        """Set a tank's level, now and for the start. At or beyond a limit, it is full or empty."""
        low, high = (
            self.get("getnodevalue", tank + 1, limit) + inward * _WITHIN_TANK
            for limit, inward in ((NodeValue.MINLEVEL, 1), (NodeValue.MAXLEVEL, -1))
        )
        if low >= high:
            return
        level = min(max(float(level), low), high)
        self.call("setnodevalue", tank + 1, NodeValue.TANKLEVEL, level)
        # The engine tests its limits exactly, so bring the limit to the level.
        if level in (low, high):
            limit = NodeValue.MINLEVEL if level == low else NodeValue.MAXLEVEL
            self.call("setnodevalue", tank + 1, limit, level)
