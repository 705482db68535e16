"""Small tasks written as plain data, so that a failing one prints in full."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Protocol

import attrs
import numpy as np

from sensorctl._pipeline.formulation import Formulation, formulate
from sensorctl._pipeline.load import Loaded
from sensorctl._pipeline.options import resolve
from sensorctl._protocols.objective import Objective, best_reachable
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._registry import registry
from sensorctl.models import Covering, FirstDetection, Impacts


class Subject(Protocol):
    def build(self) -> tuple[Sites, Objective]: ...


@attrs.frozen
class CoveringRows:
    """Each row is (its sites, its weight, how many of them it needs)."""

    site_count: int
    rows: tuple[tuple[tuple[int, ...], float, int], ...]

    def build(self) -> tuple[Sites, Objective]:
        """The sites and the objective."""
        members, weights, need = zip(*self.rows, strict=True)
        matrix = np.array([np.isin(range(self.site_count), row) for row in members])
        return Sites(range(self.site_count)), Covering(matrix, weights, need)


@attrs.frozen
class DetectionTable:
    """Each event is (its impact at each site or None, its impact undetected, its weight).

    `tail` is the worst share of the events that counts. A negative `scale` is maximised.
    """

    events: tuple[tuple[tuple[float | None, ...], float, float], ...]
    tail: float = 1.0
    scale: float = 1.0

    def build(self) -> tuple[Sites, Objective]:
        """The sites and the objective."""
        rows, undetected, weights = zip(*self.events, strict=True)
        table = np.array(rows, dtype=float)
        events, sites = np.nonzero(~np.isnan(table))
        impacts = Impacts.from_pairs(events, sites, table[events, sites], undetected, len(rows[0]))
        objective = FirstDetection(impacts, weights, scale=self.scale)
        statistic = objective.cvar(self.tail) if self.tail else objective.worst()
        return Sites(range(len(rows[0]))), statistic


@attrs.frozen
class Planted:
    """Too many sites for brute force, among which a few small ones cover every row between them.

    The others are random and larger, so searches are drawn away from that known best placement.
    """

    site_count: int

    @property
    def hidden(self) -> list[int]:
        """The sites that cover every row."""
        order = np.random.default_rng(1).permutation(self.site_count)
        return sorted(order[: 3 * self.site_count // 25].tolist())

    def build(self) -> tuple[Sites, Objective]:
        """The sites and the objective."""
        count = len(self.hidden)
        matrix = np.random.default_rng(0).random((25 * count, self.site_count)) < 1.4 / count
        matrix[:, self.hidden] = np.repeat(np.eye(count, dtype=bool), 25, axis=0)
        return Sites(range(self.site_count)), Covering(matrix)


@attrs.frozen(eq=False, slots=False, repr=False)
class ProblemSample:
    """An objective of an installed problem type, on one input."""

    problem: str
    source: Any
    options: Mapping[str, Any]

    @classmethod
    def numbered(cls, problem: str, number: int, objective: str) -> ProblemSample:
        """One of the problem's own `samples`, counted from 0, under this objective."""
        source, options = registry().problem(problem).samples[number]
        return cls(problem, source, {**options, "objective": objective})

    @cached_property
    def _formulation(self) -> Formulation:
        return formulate(Loaded(self.source, resolve(self.problem, self.options, "build")))

    def build(self) -> tuple[Sites, Objective]:
        """The sites and the objective, which are loaded once."""
        return self._formulation.task.sites, self._formulation.task.objective

    def __repr__(self) -> str:
        name = self.options.get("objective")
        for number, (source, options) in enumerate(registry().problem(self.problem).samples):
            mine = {**options, "objective": name}
            if source is self.source and repr(mine) == repr(self.options):
                return f"ProblemSample.numbered({self.problem!r}, {number}, {name!r})"
        return f"ProblemSample({self.problem!r}, {self.source!r}, {self.options!r})"


class _Narrowed:
    """An objective that shows only some of its attributes, and so only some capabilities."""

    def __init__(self, objective: Objective, names: tuple[str, ...]) -> None:
        for name in ("sense", "value", *names):
            setattr(self, name, getattr(objective, name))


_Counted = tuple[tuple[int, ...], int, int | None]
_Priced = tuple[tuple[int, ...], int, int | None, float]
_ATTRIBUTES = {"incremental": ("submodular", "start"), "linear": ("program",)}


@attrs.frozen(repr=False)
class Case:
    """A task small enough for brute force.

    `target`, and the second item of `limit`, are shares of the way from no sensors to all that are
    allowed. Each group is (sites, least, most), and perhaps a budget. With `only`, the objectives
    offer just that capability. `start` is the task's hint; `seconds` and `gap` go to the run.
    """

    subject: Subject
    only: str | None = None
    allowed: tuple[int, ...] | None = None
    costs: tuple[float, ...] | None = None
    sensors: int | None = None
    budget: float | None = None
    target: float | None = None
    required: tuple[int, ...] = ()
    groups: tuple[_Counted | _Priced, ...] = ()
    limit: tuple[Subject, float] | None = None
    open_ended: bool = False
    start: tuple[int, ...] | None = None
    seconds: float | None = None
    gap: float = 0.0

    def task(self) -> Task:
        """A new task, as a solver would get it."""
        sites, objective = self._built(self.subject)
        if self.costs is not None:
            sites = attrs.evolve(sites, costs=np.resize(self.costs, len(sites)))
        allowed = np.isin(range(len(sites)), self.allowed or range(len(sites)))

        def at_share(measure: Objective, share: float) -> float:
            best = best_reachable(measure, sites, allowed)
            return best + (1 - share) * (measure.value(Placement()) - best)

        limits = []
        if self.limit is not None:
            _, other = self._built(self.limit[0])
            limits.append(Limit(other, at_share(other, self.limit[1]), "the limited objective"))
        return Task(
            sites,
            objective,
            sensors=self.sensors,
            budget=self.budget,
            target=None if self.target is None else at_share(objective, self.target),
            required=self.required,
            allowed=allowed,
            groups=tuple(Group(*group) for group in self.groups),
            limits=tuple(limits),
            open_ended=self.open_ended,
            start=None if self.start is None else Placement(self.start),
        )

    def optimum(self) -> float | None:
        """The best score over all sets of allowed fixed sites; None if none is feasible."""
        return next((score for score, _ in ranking(self)), None)

    def __repr__(self) -> str:
        given = attrs.asdict(self, recurse=False, filter=lambda key, value: value != key.default)
        return f"Case({', '.join(f'{name}={value!r}' for name, value in given.items())})"

    def _built(self, subject: Subject) -> tuple[Sites, Any]:
        sites, objective = subject.build()
        return sites, _Narrowed(objective, _ATTRIBUTES[self.only]) if self.only else objective


@lru_cache(1024)
def ranking(case: Case) -> list[tuple[float, Placement]]:
    """The feasible placements that brute force tries, each after its score, best first."""
    task = case.task()
    if isinstance(case.subject, Planted):
        hidden = case.subject.hidden
        tried = [Placement(hidden), Placement(range(len(hidden)))]
    else:
        tried = subsets(task, task.sensors)
    scored = [(task.score(each), each) for each in tried if task.violation(each) is None]
    return sorted(scored, key=lambda pair: task.sign * pair[0])


def subsets(task: Task, most: int | None = None) -> list[Placement]:
    """Every set of up to `most` allowed fixed sites, smallest first."""
    fixed = np.flatnonzero(task.allowed & ~task.sites.free)
    sizes = range((len(fixed) if most is None else most) + 1)
    found = [list(each) for size in sizes for each in itertools.combinations(fixed, size)]
    anywhere = task.sites.free.any()
    return [Placement(each, task.sites.positions[each] if anywhere else None) for each in found]
