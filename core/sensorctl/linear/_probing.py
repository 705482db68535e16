"""Answering a hard task through a series of easier ones, each put to a given method."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from sensorctl._protocols.capabilities import Bottleneck, Piecewise
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, Run
from sensorctl._protocols.task import ROUNDING, Limit
from sensorctl.models._pooled import Pooled, pooled

Method: TypeAlias = Callable[[Run], Outcome]

_FIRST_RANGES = 8
_ROUGH_GAP = 0.03
_NEAR = 1 + 1e-9


def bisect_levels(run: Run, objective: Bottleneck, method: Method) -> Outcome:
    """The best level of a worst-case objective that can be reached within the limits."""
    task, levels = run.task, objective.levels()
    # With no budget, only the number of sensors matters.
    sites = task.sites
    if task.budget is None and all(group.budget is None for group in task.groups):
        sites = attrs.evolve(sites, costs=np.ones(len(sites)))

    def place(value: float) -> int:
        return int(np.argmin(np.abs(levels - value)))

    low = place(objective.value(Placement(np.flatnonzero(task.allowed))))
    last = place(objective.value(Placement(task.required)))
    run.prove(levels[low])
    while not run.finished and low < (high := last + 1 if run.score is None else place(run.score)):
        middle = (low + high) // 2
        reaching = attrs.evolve(task, sites=sites, target=float(levels[middle]), start=None)
        seconds = run.seconds_left / min(3, high - low)
        outcome = method(run.branch(reaching, seconds, enough=float(sites.costs.sum())))
        if outcome.placement is not None and run.offer(outcome.placement):
            continue
        low = middle + 1
        if outcome.infeasible and middle == last:
            return outcome
        if outcome.infeasible:
            run.prove(levels[low])
    return run.outcome()


def pieces_of(objective: Objective) -> Sequence[Piecewise]:
    """The objective itself if it is Piecewise, or its parts if it is a mean of such."""
    parts = (
        objective.parts if isinstance(objective, Pooled) and not objective.worst else [objective]
    )
    pieces = [part for part in parts if isinstance(part, Piecewise)]
    return pieces if len(pieces) == len(parts) else []


def branch_on_thresholds(run: Run, pieces: Sequence[Piecewise], method: Method) -> Outcome:
    """Best-first search over boxes, each a range of thresholds for every piece.

    Scores here are signed, so that less is better.
    """
    task, sign, count = run.task, run.task.sign, len(pieces)
    levels = [sign * piece.thresholds(task.allowed).astype(float) for piece in pieces]
    if run.score is not None:
        room = count * sign * run.score - sum(each[0] for each in levels)
        levels = [
            each[: max(1, np.count_nonzero(each - each[0] <= room * _NEAR))] for each in levels
        ]

    def boxed(bound: float, *box: tuple[int, int]) -> tuple[float, tuple[tuple[int, int], ...]]:
        lowest = sum(float(own[first]) for own, (first, _) in zip(levels, box, strict=True))
        return max(bound, lowest / count), box

    others = [(0, len(each) - 1) for each in levels[1:]]
    parts = np.array_split(np.arange(len(levels[0])), min(_FIRST_RANGES, len(levels[0])))
    boxes = [boxed(-math.inf, (int(part[0]), int(part[-1])), *others) for part in parts]
    undecided = math.inf
    while boxes:
        best = math.inf if run.score is None else sign * run.score
        run.prove(sign * min(boxes[0][0], undecided, best))
        if run.finished or boxes[0][0] >= best:
            return run.outcome()
        bound, box = heapq.heappop(boxes)
        ends = np.array([own[list(span)] for own, span in zip(levels, box, strict=True)], float)
        relaxed = [each.relaxed(*(sign * end)) for each, end in zip(pieces, ends, strict=True)]
        exact = all(first == last for first, last in box)
        outcome = _probe_range(run, pooled(relaxed, task.sites, False), method, exact=exact)
        if outcome.infeasible:
            return outcome
        if outcome.bound is not None:
            bound = max(bound, sign * outcome.bound)
        if exact:
            undecided = min(undecided, bound)
            continue
        first, last = box[widest := int(np.ptp(ends, axis=1).argmax())]
        for half in ((first, (first + last) // 2), ((first + last) // 2 + 1, last)):
            heapq.heappush(boxes, boxed(bound, *box[:widest], half, *box[widest + 1 :]))
    run.prove(sign * min(undecided, math.inf if run.score is None else sign * run.score))
    return run.outcome()


def _probe_range(run: Run, relaxed: Objective, method: Method, *, exact: bool) -> Outcome:
    """Roughly at first: a range that holds anything better must be split, however much better."""
    task = attrs.evolve(run.task, objective=relaxed, start=run.best)
    outcome = Outcome(None)
    for gap in (0,) if exact or run.score is None else (_ROUGH_GAP, 0):
        enough = None
        if run.score is not None and not (exact or gap):
            enough = run.score - task.sign * 1e-7 * abs(run.score)
        probe = run.branch(task, run.seconds_left / 4, gap=gap, enough=enough, cutoff=run.score)
        probe.adopt(outcome)
        if not probe.closed:
            outcome = method(probe)
            run.adopt(Outcome(outcome.placement))
    return outcome


def bisect_counts(run: Run, price: float, method: Method) -> Outcome:
    """The fewest sensors, at one price bar the required, whose best value reaches the target."""
    task = run.task
    assert task.target is not None
    goal, required = Limit(task.objective, task.target), Placement(np.unique(task.required))
    # A placement costs this, and the price for each of its sensors.
    base = task.cost(required) - len(required) * price
    most = int(task.allowed.sum()) if task.sensors is None else task.sensors
    if task.budget is not None:
        most = min(most, math.floor((task.budget * (1 + ROUNDING) - base) / price + 1e-9))
    low = max(len(required), math.ceil(((run.bound or 0) - base) / price - 1e-6))
    run.prove(base + low * price)
    while not run.finished and low < (high := most + 1 if run.best is None else len(run.best)):
        count = (low + high) // 2
        valuing = attrs.evolve(task, target=None, open_ended=False, sensors=count, start=None)
        beyond = task.target + valuing.sign * (1e-6 * abs(task.target) + 1e-12)
        seconds = run.seconds_left / min(3, high - low)
        probe = run.branch(valuing, seconds, enough=task.target, cutoff=beyond)
        outcome = method(probe)
        if outcome.placement is not None and run.offer(outcome.placement):
            continue
        low = count + 1
        refuted = probe.closed and outcome.bound is not None and not goal.met_by(outcome.bound)
        if outcome.infeasible or refuted:
            if count == most and run.best is None:
                return Outcome(None, infeasible=True)
            run.prove(base + low * price)
    return run.outcome()
