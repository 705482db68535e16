"""Small tasks written as plain data, so that a failing one prints in full."""

from __future__ import annotations

import itertools
from functools import cache
from typing import Any, Protocol

import attrs
import numpy as np

from sensorctl._posing import best_reachable, pose
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._study import Study
from sensorctl.models import Covering, FirstDetection, Impacts


class Subject(Protocol):
    def build(self) -> tuple[Sites, Objective]: ...


@attrs.frozen
class CoveringRows:
    """Each row is (its sites, its weight, how many of them it needs)."""

    site_count: int
    rows: tuple[tuple[tuple[int, ...], float, int], ...]

    def build(self) -> tuple[Sites, Objective]:
        members, weights, need = zip(*self.rows, strict=True)
        matrix = np.array([np.isin(range(self.site_count), row) for row in members])
        return Sites(range(self.site_count)), Covering(matrix, weights, need)


@attrs.frozen
class DetectionTable:
    """Each event is (its impact at each site or None, its impact undetected, its weight)."""

    events: tuple[tuple[tuple[float | None, ...], float, float], ...]
    tail: float = 1.0
    scale: float = 1.0

    def build(self) -> tuple[Sites, Objective]:
        rows, undetected, weights = zip(*self.events, strict=True)
        table = np.array(rows, dtype=float)
        events, sites = np.nonzero(~np.isnan(table))
        impacts = Impacts.from_pairs(events, sites, table[events, sites], undetected, len(rows[0]))
        objective = FirstDetection(impacts, weights, scale=self.scale)
        return Sites(range(len(rows[0]))), objective.cvar(
            self.tail
        ) if self.tail else objective.worst()


@attrs.frozen(eq=False)
class ProblemSample:
    """An objective of an installed problem type, on one input."""

    problem: str
    source: Any
    options: Any

    @cache  # noqa: B019 (samples are few and small, and loading one may run a simulation)
    def build(self) -> tuple[Sites, Objective]:
        study = Study(self.problem, self.source, self.options, searching=False).load()
        return study.sites, pose(study, searching=False).task.objective


class _Narrowed:
    """An objective that shows only some of its attributes, and so only some capabilities."""

    def __init__(self, objective: Objective, names: tuple[str, ...]) -> None:
        for name in ("sense", "value", *names):
            setattr(self, name, getattr(objective, name))


_ATTRIBUTES = {"incremental": ("submodular", "start"), "linear": ("program",)}


@attrs.frozen
class Case:
    """A task small enough for brute force.

    `target`, and the second item of `limit`, are shares of the way from no sensors to all that are
    allowed. Each group is (sites, least, most). With `only`, the objectives offer just that
    capability.
    """

    subject: Subject
    only: str | None = None
    allowed: tuple[int, ...] | None = None
    costs: tuple[float, ...] | None = None
    sensors: int | None = None
    budget: float | None = None
    target: float | None = None
    required: tuple[int, ...] = ()
    groups: tuple[tuple[tuple[int, ...], int, int | None], ...] = ()
    limit: tuple[Subject, float] | None = None

    def task(self) -> Task:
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
        )

    def optimum(self) -> float | None:
        """The best score over all sets of allowed fixed sites; None if none is feasible."""
        task = self.task()
        scores = [task.score(each) for each in subsets(task) if task.violation(each) is None]
        return min(scores, key=lambda score: task.sign * score, default=None)

    def _built(self, subject: Subject) -> tuple[Sites, Any]:
        sites, objective = subject.build()
        return sites, _Narrowed(objective, _ATTRIBUTES[self.only]) if self.only else objective


def subsets(task: Task) -> list[Placement]:
    fixed = np.flatnonzero(task.allowed & ~task.sites.free)
    sizes = range(len(fixed) + 1)
    found = [list(each) for size in sizes for each in itertools.combinations(fixed, size)]
    anywhere = task.sites.free.any()
    return [Placement(each, task.sites.positions[each] if anywhere else None) for each in found]
