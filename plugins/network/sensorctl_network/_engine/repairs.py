"""Solving a step again where the engine's heads are impossible.

EPANET meets every demand at any cost. Where no water can come, it forces some through a closed
link, at a loss of millions of metres, and calls the step solved.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, some
from sensorctl_network._engine.binding import Binding, EpanetError
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._engine.supply import DRIP, HIGHEST, LOWEST, NEGATIVE, Supply
from sensorctl_network._toolkit import (
    SINGULAR,
    UNBALANCED,
    ControlKind,
    Count,
    LinkKind,
    LinkState,
    LinkValue,
    NodeValue,
    Setting,
)

# A pump of constant power lifts a small demand to any height. The flows are sound up to this one,
# at which the engine's closed links pass 0.1 L/s.
_LEAKING = 100_000.0
# The pressure at which a rationed demand is met in full: the first with which the step converges.
_FULL_SERVICE = (0.5, 5.0)
_TRICKLE = 1e-5  # m3/s
_PRESSURE_DRIVEN, _TRIALS, _NEVER = 1, 200.0, 2e9

Order: TypeAlias = tuple[LinkValue, float]


class StepSolver:
    """After `solve`, `opened` lists the sustaining valves that had to be held open, and `causes`
    says why demands had to be cut to what the network can deliver, if they had."""

    def __init__(self, project: Binding) -> None:
        self._project = project
        self.supply = Supply(project)
        self._sustaining = self.supply.kinds == LinkKind.PSV
        controls = read_controls(project) if self._sustaining.any() else []
        self._controlled = {control.link for control in controls}
        self._switched = sorted({c.link for c in controls if 0 <= c.node < self.supply.junctions})
        self._own_model: list[ctypes.c_int | ctypes.c_double] = []
        self._holds: dict[int, ExitStack] = {}
        self._time = 0
        self.opened: list[int] = []
        self.causes: list[str] = []

    def solve(self) -> tuple[int, int]:
        """The step's time and warning code. Rationing stays in force until the next call, so that
        whoever reads the project sees the laws that the solution obeys."""
        project = self._project
        if self._own_model:
            project.call("setdemandmodel", *self._own_model)
        self._own_model, self.causes = [], []
        before = [self._order(link) for link in self._switched]
        if self.opened and (solved := self._solve_as_before(before)):
            return solved
        self.opened = []
        code, pressures = self._attempt()
        if self._is_sound(code, pressures) and pressures.min() >= NEGATIVE:
            return self._time, code
        with ExitStack() as held:
            if code in (UNBALANCED, SINGULAR) or pressures.max() > HIGHEST:
                code, pressures = self._open_sole_ways(held, before) or (code, pressures)
            starved = self.supply.starved(code, pressures)
            while (valve := self._starving_valve(pressures, starved, before)) is not None:
                self._hold_open([valve], held, before)
                code, pressures = self._attempt()
                starved = self.supply.starved(code, pressures)
            while True:
                if pressures.min() < LOWEST or starved.any():
                    self.causes = self.causes or self.supply.blame(pressures, starved)
                    code, pressures = self._ration()
                if not self._release_reversed():
                    break
                code, pressures = self._attempt()
                starved = self.supply.starved(code, pressures)
        self._require_possible(code, pressures)
        return self._time, code

    def _attempt(self) -> tuple[int, FloatArray]:
        """The engine's code, which may be SINGULAR, and its pressures."""
        try:
            self._time, code = self._project.run_step()
        except EpanetError as error:
            if (code := error.code) != SINGULAR:
                raise
        return code, self.supply.pressures()

    @staticmethod
    def _is_sound(code: int, pressures: FloatArray) -> bool:
        solved = code not in (UNBALANCED, SINGULAR)
        return solved and bool(pressures.min() >= LOWEST and pressures.max() <= HIGHEST)

    def _require_possible(self, code: int, pressures: FloatArray) -> None:
        name, highest = self._project.name, pressures.max()
        if not np.isfinite(pressures).all():  # The engine passes NaN as solved.
            raise EpanetError(f"{name}: the hydraulics have no solution")
        if code == SINGULAR:
            cause = (
                some(self.causes)
                or f"see {self._project.link_name(self.supply.steepest(pressures))}"
            )
            raise EpanetError(f"{name}: EPANET cannot solve the hydraulics: {cause}", code)
        if pressures.min() >= LOWEST and (
            highest <= HIGHEST
            or (highest < _LEAKING and self.supply.overpowered(pressures) is not None)
        ):
            return
        raise EpanetError(
            f"{name}: the hydraulics have no possible solution: {self.supply.explain()}"
        )

    def _hold_open(self, valves: list[int], held: ExitStack, before: list[Order]) -> None:
        self.opened += valves
        self._undo_switches(before, self.opened)
        for valve in valves:
            self._holds[valve] = held.enter_context(ExitStack())
            self._holds[valve].enter_context(self._held_open(valve))

    def _release_reversed(self) -> bool:
        """Give the engine back the open valves through which water has turned, to close them."""
        project = self._project
        turned = [
            valve
            for valve in self.opened
            if project.get("getlinkvalue", valve + 1, LinkValue.FLOW) * project.flow_unit
            < -_TRICKLE
        ]
        for valve in turned:
            self._holds.pop(valve).close()
            self.opened.remove(valve)
        return bool(turned)

    def _open_sole_ways(
        self, held: ExitStack, before: list[Order]
    ) -> tuple[int, FloatArray] | None:
        """The engine often fails to settle a sustaining valve whose flow is fixed by the demands
        beyond it. Opening them all shows which those are."""
        project, valves = self._project, np.flatnonzero(self._sustaining)
        valves = valves[project.link_values(LinkValue.SETTING, valves) != 0]
        if not len(valves):
            return None
        with ExitStack() as trial:
            for valve in valves.tolist():
                trial.enter_context(self._held_open(valve))
            self._attempt()
        self._hold_open([v for v in valves.tolist() if self._are_sole_ways([v])], held, before)
        return self._attempt()

    def _are_sole_ways(self, valves: list[int]) -> bool:
        """Whether no other water gets past these open valves, and no pressure alters its use."""
        project, carrying = self._project, self.supply.carrying()
        carrying[valves] = False
        parts = self.supply.parts(carrying)
        beyond = parts[self.supply.ends[valves, 1]]
        if beyond.min() < 0 or self._demand_model()[0].value == _PRESSURE_DRIVEN:
            return False
        outflows, fixed = map(project.node_values, (NodeValue.DEMAND, NodeValue.DEMANDFLOW))
        return not np.isin(parts[outflows != fixed], beyond).any()

    def _solve_as_before(self, before: list[Order]) -> tuple[int, int] | None:
        """Hold the last step's valves open from the start, which saves a solution for each. None
        unless each is still the only way to a fixed demand."""
        project, valves = self._project, np.array(self.opened)
        settings = project.link_values(LinkValue.SETTING, valves)
        if self._controlled.intersection(self.opened) or not settings.all():
            return None
        with ExitStack() as held:
            for valve in self.opened:
                held.enter_context(self._held_open(valve))
            code, pressures = self._attempt()
        if (
            self._is_sound(code, pressures)
            and self._are_sole_ways(self.opened)
            and (project.link_values(LinkValue.FLOW, valves) * project.flow_unit > DRIP).all()
            and not self.supply.starved(code, pressures).any()
        ):
            return self._time, code
        self._undo_switches(before, [])
        return None

    def _undo_switches(self, before: list[Order], spared: list[int]) -> None:
        """Controls by pressure have answered heads that never were."""
        for link, order in zip(self._switched, before, strict=True):
            if link not in spared and self._order(link) != order:
                self._project.call("setlinkvalue", link + 1, *order)

    def _order(self, link: int) -> Order:
        """What would put the link back as it is now."""
        status, setting = (
            self._project.get("getlinkvalue", link + 1, value)
            for value in (LinkValue.STATE, LinkValue.SETTING)
        )
        kind, closed = self.supply.kinds[link], status == LinkState.CLOSED
        if setting and LinkKind.PUMP + closed <= kind < LinkKind.GPV:
            return LinkValue.SETTING, setting
        return LinkValue.STATUS, float(not closed)

    def _starving_valve(
        self, pressures: FloatArray, starved: BoolArray, before: list[Order]
    ) -> int | None:
        """A sustaining valve that throttles the only way to a demand. EPANET 2.2 opens it."""
        if not self._sustaining.any() or not starved.any():
            return None
        project, carrying = self._project, self.supply.carrying()
        valves = self._sustaining & ~carrying & (project.link_values(LinkValue.SETTING) != 0)
        dry = (self.supply.parts(carrying) >= 0)[self.supply.ends]
        zones = self.supply.parts(carrying | (valves & dry.all(axis=1)))
        needed = np.isin(zones, zones[starved])[self.supply.ends[:, 1]]
        passing = project.link_values(LinkValue.STATUS) > 0
        passing[self._switched] |= np.array([setting != 0 for _, setting in before], bool)
        fed = self.supply.parts(passing & ~valves)[self.supply.ends[:, 0]] < 0
        choices = np.flatnonzero(valves & needed & fed)
        heads = (pressures + self.supply.ground)[self.supply.ends[choices, 0]]
        return int(choices[heads.argmax()]) if len(choices) else None

    @contextmanager
    def _held_open(self, valve: int) -> Iterator[None]:
        """It is left open, and has its setting back for the rules and the next step."""
        project, controls = self._project, {}
        setting = project.get("getlinkvalue", valve + 1, LinkValue.SETTING)
        count = project.get_int("getcount", Count.CONTROLS) if valve in self._controlled else 0
        for index in range(1, count + 1):
            row: list[ctypes.c_int | ctypes.c_double]
            row = [
                ctypes.c_int(),
                ctypes.c_int(),
                ctypes.c_double(),
                ctypes.c_int(),
                ctypes.c_double(),
            ]
            project.call("getcontrol", index, *map(ctypes.byref, row))
            if row[1].value == valve + 1:  # It would set the valve again at each solution.
                controls[index] = row
                project.call("setcontrol", index, ControlKind.TIME, valve + 1, setting, 0, _NEVER)
        project.call("setlinkvalue", valve + 1, LinkValue.STATUS, 1.0)
        try:
            yield
        finally:
            project.call("setlinkvalue", valve + 1, LinkValue.SETTING, setting)
            for index, row in controls.items():
                project.call("setcontrol", index, *row)

    def _demand_model(self) -> list[ctypes.c_int | ctypes.c_double]:
        model: list[ctypes.c_int | ctypes.c_double] = [ctypes.c_int()]
        model += [ctypes.c_double() for _ in range(3)]
        self._project.call("getdemandmodel", *map(ctypes.byref, model))
        return model

    def _ration(self) -> tuple[int, FloatArray]:
        """Solve with each demand cut as far as it must be to keep its pressure above zero."""
        project, model = self._project, self._own_model or self._demand_model()
        trials = project.get("getoption", Setting.TRIALS)
        project.call("setoption", Setting.TRIALS, max(trials, _TRIALS))
        for metres in _FULL_SERVICE:
            if model[0].value != _PRESSURE_DRIVEN:
                self._own_model = list(model)
                full = max(metres / project.pressure_unit, 0.11)  # The engine's least is 0.1.
                project.call("setdemandmodel", _PRESSURE_DRIVEN, 0.0, full, 0.5)
            if self._is_sound(*(solved := self._attempt())):
                break
        project.call("setoption", Setting.TRIALS, trials)
        return solved
