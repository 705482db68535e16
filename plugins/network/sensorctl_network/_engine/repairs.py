"""Solving a step again where the engine's heads are impossible.

EPANET meets every demand at any cost. Where no water can come, it forces some through a closed
link, at a loss of millions of metres, and calls the step solved.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray, amount, some
from sensorctl_network._engine.binding import Binding, EpanetError
from sensorctl_network._engine.controls import read_controls
from sensorctl_network._network import joined_parts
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

# Pressures in metres. No main holds the highest, and no demand-driven model of a working network
# falls to the lowest.
LOWEST, HIGHEST = -1_000.0, 3_000.0
# A pump of constant power lifts a small demand to any height. The flows are sound up to this one,
# at which the engine's closed links pass 0.1 L/s.
_LEAKING = 100_000.0
_NEGATIVE = -1e-3
# The pressure at which a rationed demand is met in full: the first with which the step converges.
_FULL_SERVICE = (0.5, 5.0)
_DRIP = 1e-9  # m3/s
_MOST_REMEMBERED = 16
_PRESSURE_DRIVEN, _TRIALS, _NEVER = 1, 200.0, 2e9

Order: TypeAlias = tuple[LinkValue, float]


class StepSolver:
    """After `solve`, `opened` lists the sustaining valves that had to be held open, and `causes`
    says why demands had to be cut to what the network can deliver, if they had."""

    def __init__(self, project: Binding) -> None:
        self._project = project
        self._junctions = project.node_count - project.get_int("getcount", Count.TANKS)
        self._ground = project.node_values(NodeValue.ELEVATION) * project.length_unit
        self._kinds = project.link_kinds()
        self._sustaining = self._kinds == LinkKind.PSV
        controls = read_controls(project) if self._sustaining.any() else []
        self._controlled = {control.link for control in controls}
        self._switched = sorted({c.link for c in controls if 0 <= c.node < self._junctions})
        self._own_model: list[object] = []
        self._known_parts: dict[bytes, IntArray] = {}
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
        if self._is_sound(code, pressures) and pressures.min() >= _NEGATIVE:
            return self._time, code
        with ExitStack() as held:
            if code in (UNBALANCED, SINGULAR) or pressures.max() > HIGHEST:
                code, pressures = self._open_sole_ways(held, before) or (code, pressures)
            starved = self._starved(code, pressures)
            while (valve := self._starving_valve(pressures, starved, before)) is not None:
                self._hold_open([valve], held, before)
                code, pressures = self._attempt()
                starved = self._starved(code, pressures)
            if pressures.min() < LOWEST or starved.any():
                self.causes = self._blame(pressures, starved)
                code, pressures = self._ration()
        self._require_possible(code, pressures)
        return self._time, code

    def explain(self) -> str:
        """The last step's most extreme pressure, and the link that brings it about."""
        pressures = self._pressures()
        worst = int(np.abs(pressures).argmax())
        return (
            f"{self._describe(self._steepest(pressures))}, and EPANET's pressure at "
            f"{self._project.node_id(worst)} is {amount(pressures[worst], 'm', digits=3)}"
        )

    def _attempt(self) -> tuple[int, FloatArray]:
        """The engine's code, which may be SINGULAR, and its pressures."""
        try:
            self._time, code = self._project.run_step()
        except EpanetError as error:
            if (code := error.code) != SINGULAR:
                raise
        return code, self._pressures()

    @staticmethod
    def _is_sound(code: int, pressures: FloatArray) -> bool:
        solved = code not in (UNBALANCED, SINGULAR)
        return solved and bool(pressures.min() >= LOWEST and pressures.max() <= HIGHEST)

    def _require_possible(self, code: int, pressures: FloatArray) -> None:
        name, highest = self._project.name, pressures.max()
        if not np.isfinite(pressures).all():  # The engine passes NaN as solved.
            raise EpanetError(f"{name}: the hydraulics have no solution")
        if code == SINGULAR:
            cause = some(self.causes) or f"see {self._project.link_name(self._steepest(pressures))}"
            raise EpanetError(f"{name}: EPANET cannot solve the hydraulics: {cause}", code)
        if pressures.min() >= LOWEST and (
            highest <= HIGHEST or (highest < _LEAKING and self._overpowered(pressures) is not None)
        ):
            return
        raise EpanetError(f"{name}: the hydraulics have no possible solution: {self.explain()}")

    def _hold_open(self, valves: list[int], held: ExitStack, before: list[Order]) -> None:
        self.opened += valves
        self._undo_switches(before, self.opened)
        for valve in valves:
            held.enter_context(self._held_open(valve))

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
        project, carrying = self._project, self._carrying()
        carrying[valves] = False
        parts = self._parts(carrying)
        beyond = parts[self._ends[valves, 1]]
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
            and (project.link_values(LinkValue.FLOW, valves) * project.flow_unit > _DRIP).all()
            and not self._starved(code, pressures).any()
        ):
            return self._time, code
        self._undo_switches(before, [])
        return None

    def _undo_switches(self, before: list[Order], spared: list[int]) -> None:
        """Controls by pressure have answered heads that never were."""
        for link, order in zip(self._switched, before, strict=True):
            if link not in spared and self._order(link) != order:
                self._project.call("setlinkvalue", link + 1, *order)

    @functools.cached_property
    def _ends(self) -> IntArray:
        return self._project.link_ends()

    def _pressures(self) -> FloatArray:
        heads = self._project.node_values(NodeValue.HEAD)
        return heads * self._project.length_unit - self._ground

    def _order(self, link: int) -> Order:
        """What would put the link back as it is now."""
        status, setting = (
            self._project.get("getlinkvalue", link + 1, value)
            for value in (LinkValue.STATE, LinkValue.SETTING)
        )
        kind, closed = self._kinds[link], status == LinkState.CLOSED
        if setting and LinkKind.PUMP + closed <= kind < LinkKind.GPV:
            return LinkValue.SETTING, setting
        return LinkValue.STATUS, float(not closed)

    def _carrying(self) -> BoolArray:
        """The links that pass whatever flow is asked of them."""
        states = self._project.link_values(LinkValue.STATE)
        limiting = self._sustaining | (self._kinds == LinkKind.FCV)
        return (states > LinkState.CLOSED) & ~(limiting & (states == LinkState.ACTIVE))

    def _parts(self, links: BoolArray) -> IntArray:
        """A number for each part that these links join; -1 where it has a tank or reservoir."""
        if (key := np.packbits(links).tobytes()) not in self._known_parts:
            if len(self._known_parts) == _MOST_REMEMBERED:
                self._known_parts.clear()
            parts = joined_parts(len(self._ground), self._ends[links])
            self._known_parts[key] = np.where(np.isin(parts, parts[self._junctions :]), -1, parts)
        return self._known_parts[key]

    def _starved(self, code: int, pressures: FloatArray) -> BoolArray:
        """The nodes of each part that draws more water than it is given."""
        demands = self._project.node_values(NodeValue.DEMANDFLOW) * self._project.flow_unit
        wanting = ((pressures < _NEGATIVE) | (code == SINGULAR)) & (demands > _DRIP)
        if not wanting.any():
            return wanting
        parts = self._parts(self._carrying())
        wanting &= parts >= 0
        return np.isin(parts, parts[wanting]) if wanting.any() else wanting

    def _starving_valve(
        self, pressures: FloatArray, starved: BoolArray, before: list[Order]
    ) -> int | None:
        """A sustaining valve that throttles the only way to a demand. EPANET 2.2 opens it."""
        if not self._sustaining.any() or not starved.any():
            return None
        project, carrying = self._project, self._carrying()
        valves = self._sustaining & ~carrying & (project.link_values(LinkValue.SETTING) != 0)
        dry = (self._parts(carrying) >= 0)[self._ends]
        zones = self._parts(carrying | (valves & dry.all(axis=1)))
        needed = np.isin(zones, zones[starved])[self._ends[:, 1]]
        passing = project.link_values(LinkValue.STATUS) > 0
        passing[self._switched] |= np.array([setting != 0 for _, setting in before], bool)
        fed = self._parts(passing & ~valves)[self._ends[:, 0]] < 0
        choices = np.flatnonzero(valves & needed & fed)
        heads = (pressures + self._ground)[self._ends[choices, 0]]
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
        project, model = self._project, self._demand_model()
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

    def _blame(self, pressures: FloatArray, starved: BoolArray) -> list[str]:
        """The links that keep water from where it is wanted."""
        edge = np.flatnonzero(starved[self._ends].sum(axis=1) == 1)
        return [self._describe(link) for link in edge.tolist() or [self._steepest(pressures)]]

    def _steepest(self, pressures: FloatArray) -> int:
        if pressures.min() >= LOWEST and (pump := self._overpowered(pressures)) is not None:
            return pump
        falls = np.abs(np.diff((pressures + self._ground)[self._ends]))[:, 0]
        carrying = self._carrying()
        # A closed link beside an open one that loses as much head is not the cause.
        return int((falls * np.where(carrying, 2, 1)).argmax())

    def _overpowered(self, pressures: FloatArray) -> int | None:
        """The running pump of constant power that lifts most, if it explains the highest head."""
        project = self._project
        pumps = np.flatnonzero((self._kinds == LinkKind.PUMP) & self._carrying())
        pumps = pumps[project.link_values(LinkValue.HEADCURVE, pumps) == 0]
        lifts = np.diff(pressures[self._ends[pumps]])[:, 0].clip(0)
        return int(pumps[lifts.argmax()]) if 2 * lifts.sum() > pressures.max() > 0 else None

    def _describe(self, link: int) -> str:
        project, kind = self._project, self._kinds[link]
        name, state = (
            project.link_name(link),
            project.get("getlinkvalue", link + 1, LinkValue.STATE),
        )
        if state == LinkState.CLOSED_FOR_NOW:
            for node in self._ends[link][self._ends[link] >= self._junctions].tolist():
                volume, least, most = (
                    project.get("getnodevalue", node + 1, value)
                    for value in (NodeValue.TANKVOLUME, NodeValue.MINVOLUME, NodeValue.MAXVOLUME)
                )
                if most > least:
                    extreme = "empty" if 2 * volume < least + most else "full"
                    return f"tank {project.node_id(node)} is {extreme}"
        if kind == LinkKind.PUMP:
            return f"{name} is {'off' if state == LinkState.CLOSED else 'outside its range'}"
        if state <= LinkState.CLOSED:
            return f"{name} is closed"
        return f"{name} {'limits the flow' if kind > LinkKind.PUMP else 'is too narrow'}"
