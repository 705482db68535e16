"""A project's rules, worked out again beside the engine to see what they ordered."""

from __future__ import annotations

import ctypes
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_network._clock import DAY
from sensorctl_network._engine.project import Project
from sensorctl_network._network import Network
from sensorctl_network._toolkit import Count, LinkState, LinkValue, NodeKind, NodeValue, TimeValue

Variable = IntEnum(
    "Variable",
    "DEMAND HEAD GRADE LEVEL PRESSURE FLOW STATUS SETTING POWER TIME CLOCKTIME FILLTIME DRAINTIME",
    start=0,
)
Relation = IntEnum("Relation", "EQUAL UNEQUAL AT_MOST AT_LEAST BELOW ABOVE", start=0)
_OR, _OPEN, _CLOSED, _ACTIVE = 3, 1, 2, 3
_TOLERANCE = 2e-3  # Twice the engine's own, in the file's units.


class Premise(NamedTuple):
    """`element` is a node or a link, or -1 for the system. `value` is in the file's units."""

    is_alternative: bool
    element: int
    variable: int
    relation: int
    value: float


class Rule(NamedTuple):
    """Each action is a link and its setting in the file's units: inf opens, and -inf closes."""

    priority: float
    premises: list[Premise]
    then: list[tuple[int, float]]
    otherwise: list[tuple[int, float]]


class Truth(NamedTuple):
    """At each instant. Near a threshold, a premise holds `possibly` but not `surely`."""

    surely: BoolArray
    possibly: BoolArray

    def negated(self) -> Truth:
        return Truth(~self.possibly, ~self.surely)


def read_rules(project: Project) -> list[Rule]:
    """In the order in which they prevail: by priority, and then as in the file."""

    def answers(name: str, *arguments: int, integers: int) -> tuple[list[int], float]:
        found = [ctypes.c_int() for _ in range(integers)]
        number = project.get(name, *arguments, *map(ctypes.byref, found))
        return [each.value for each in found], number

    def premise(rule: int, index: int) -> Premise:
        codes, value = answers("getpremise", rule, index, integers=6)
        joint, _, element, variable, relation, status = codes
        return Premise(joint == _OR, element - 1, variable, relation, status or value)

    def action(name: str, rule: int, index: int) -> tuple[int, float]:
        (link, status), setting = answers(name, rule, index, integers=2)
        return link - 1, {_OPEN: math.inf, _CLOSED: -math.inf, _ACTIVE: math.nan}.get(
            status, setting
        )

    rules = []
    for rule in range(1, project.get_int("getcount", Count.RULES) + 1):
        (premises, thens, elses), priority = answers("getrule", rule, integers=3)
        rules.append(
            Rule(
                priority,
                [premise(rule, index + 1) for index in range(premises)],
                [action("getthenaction", rule, index + 1) for index in range(thens)],
                [action("getelseaction", rule, index + 1) for index in range(elses)],
            )
        )
    return sorted(rules, key=lambda rule: -rule.priority)


class RuleLog:
    """Call `record` after each step is solved, and `orders` at the end."""

    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._network = project, network
        self._rules = read_rules(project)
        premises = [premise for rule in self._rules for premise in rule.premises]
        sources = {source for premise in premises for source in _sources(premise)}
        self._log: dict[tuple[bool, int, int], list[float]] = {source: [] for source in sources}

    def record(self) -> None:
        project = self._project
        for (of_link, value, element), values in self._log.items():
            if element < 0:
                values.append(project.node_values(value, self._network.junctions).clip(0).sum())
            else:
                name = "getlinkvalue" if of_link else "getnodevalue"
                values.append(project.get(name, element + 1, value))

    def orders(self, times: IntArray) -> dict[int, tuple[IntArray, FloatArray]]:
        """For each link, the steps before which a rule spoke, and the last setting that one gave:
        NaN if that is in doubt."""
        if not self._rules:
            return {}
        interval = self._project.get_time("gettimeparam", TimeValue.RULESTEP)
        instants = np.union1d(np.arange(0, times[-1], interval), times)
        steps = np.searchsorted(times, instants[1:])
        spoken: dict[int, tuple[BoolArray, FloatArray]] = {}
        for rule in reversed(self._rules):
            holds = Truth(*np.ones((2, len(steps)), bool))
            clause = holds
            for premise in rule.premises:  # OR binds more tightly than AND.
                truth = self._truth(premise, instants, steps, times)
                if premise.is_alternative:
                    clause = Truth(*np.logical_or(clause, truth))
                else:
                    holds, clause = Truth(*np.logical_and(holds, clause)), truth
            holds = Truth(*np.logical_and(holds, clause))
            for truth, actions in ((holds, rule.then), (holds.negated(), rule.otherwise)):
                for link, setting in reversed(actions):
                    said, settings = spoken.setdefault(
                        link, (np.zeros(len(steps), bool), np.zeros(len(steps)))
                    )
                    said |= truth.possibly
                    settings[truth.possibly] = np.nan
                    settings[truth.surely] = setting
        orders = {}
        for link, (said, settings) in spoken.items():
            last = np.diff(steps[said], append=len(times)) > 0
            orders[link] = steps[said][last], settings[said][last]
        return orders

    def _truth(
        self, premise: Premise, instants: IntArray, steps: IntArray, times: IntArray
    ) -> Truth:
        """Rules see the last step's solution, but the tanks' levels of the moment."""
        variable, now = premise.variable, instants[1:]
        if variable in (Variable.TIME, Variable.CLOCKTIME):
            return self._timely(premise, instants)
        logged = [np.array(self._log[source]) for source in _sources(premise)]
        if not logged:
            return Truth(np.zeros(len(now), bool), np.ones(len(now), bool))
        first, last = logged[0][steps - 1], logged[-1][steps - 1]
        if variable == Variable.STATUS:
            status = np.select(
                [first <= LinkState.CLOSED, first == LinkState.ACTIVE], [_CLOSED, _ACTIVE], _OPEN
            )
            holds = (status == premise.value) == (premise.relation == Relation.EQUAL)
            return Truth(holds, holds)
        if variable == Variable.FLOW:
            first = last = np.abs(first)
        elif variable == Variable.SETTING:  # 0 may stand for none, of which nothing holds.
            first = last = np.where(first == 0, np.nan, first)
        elif variable != Variable.DEMAND:
            project, node = self._project, premise.element + 1
            inflow = last * project.flow_unit / project.length_unit**3
            is_tank = self._network.node_kinds[premise.element] == NodeKind.TANK
            last = logged[0][steps] if is_tank else first
            ends = np.array([np.where(now == times[steps], last, first), last])
            if variable in (Variable.FILLTIME, Variable.DRAINTIME):
                filling = variable == Variable.FILLTIME
                limit = NodeValue.MAXVOLUME if filling else NodeValue.MINVOLUME
                moving = np.where(inflow * (1 if filling else -1) > 1e-4, inflow, np.nan)
                ends = (project.get("getnodevalue", node, limit) - ends) / moving
            elif variable == Variable.LEVEL:
                ends -= project.get("getnodevalue", node, NodeValue.ELEVATION)
            first, last = ends
        margin = _TOLERANCE + 1e-4 * abs(premise.value)
        over = np.minimum(first, last) > premise.value + margin
        under = np.maximum(first, last) < premise.value - margin
        if premise.relation in (Relation.EQUAL, Relation.UNEQUAL):
            equal = Truth(
                np.maximum(*np.abs([first, last] - np.array(premise.value))) < 5e-4, ~(over | under)
            )
            return equal if premise.relation == Relation.EQUAL else equal.negated()
        above = Truth(over, ~under)
        return above if premise.relation in (Relation.ABOVE, Relation.AT_LEAST) else above.negated()

    def _timely(self, premise: Premise, instants: IntArray) -> Truth:
        now, wanted = instants[1:], int(premise.value)
        past = now - wanted
        if premise.variable == Variable.CLOCKTIME:
            now = (now + self._network.start_time) % DAY
            past = (now - wanted) % DAY if wanted < DAY else now - wanted
        reached = (past >= 0) & (past < np.diff(instants))
        holds = (reached, ~reached, now <= wanted, now >= wanted, now < wanted, now > wanted)
        return Truth(holds[premise.relation], holds[premise.relation])


def _sources(premise: Premise) -> list[tuple[bool, int, int]]:
    """What to ask the engine at each step: whether of a link, which value, and of which element."""
    values: list[NodeValue | LinkValue]
    match premise.variable:
        case Variable.DEMAND if premise.element < 0:
            values = [NodeValue.DEMANDFLOW, NodeValue.FULLDEMAND]
        case Variable.DEMAND:
            values = [NodeValue.DEMAND]
        case Variable.HEAD | Variable.GRADE | Variable.LEVEL:
            values = [NodeValue.HEAD]
        case Variable.PRESSURE:
            values = [NodeValue.PRESSURE]
        case Variable.FILLTIME | Variable.DRAINTIME:
            values = [NodeValue.TANKVOLUME, NodeValue.DEMAND]
        case Variable.FLOW:
            values = [LinkValue.FLOW]
        case Variable.STATUS:
            values = [LinkValue.STATE]
        case Variable.SETTING:
            values = [LinkValue.SETTING]
        case _:
            values = []
    return [(isinstance(value, LinkValue), value, premise.element) for value in values]
