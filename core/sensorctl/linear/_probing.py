"""Answering a hard task through a series of easier ones, each put to a given method."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from sensorctl._protocols.capabilities import Bottleneck, Piecewise
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, Run
from sensorctl._protocols.task import ROUNDING, Limit

Method: TypeAlias = Callable[[Run], Outcome]

_FIRST_RANGES = 8
_ROUGH_GAP = 0.03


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


def branch_on_threshold(run: Run, objective: Piecewise, method: Method) -> Outcome:
    """Best-first search over ranges of the threshold; scores here are signed, so less is better."""
    task, sign = run.task, run.task.sign
    levels = objective.thresholds(task.allowed)
    if run.score is not None:
        levels = levels[: max(1, np.count_nonzero(sign * levels <= sign * run.score))]
    parts = np.array_split(np.arange(len(levels)), min(_FIRST_RANGES, len(levels)))
    ranges = [(sign * float(levels[part[0]]), int(part[0]), int(part[-1])) for part in parts]
    undecided = math.inf
    while ranges:
        best = math.inf if run.score is None else sign * run.score
        run.prove(sign * min(ranges[0][0], undecided, best))
        if run.finished or ranges[0][0] >= best:
            return run.outcome()
        bound, first, last = heapq.heappop(ranges)
        relaxed = objective.relaxed(float(levels[first]), float(levels[last]))
        outcome = _probe_range(run, relaxed, method, exact=first == last)
        if outcome.infeasible:
            return outcome
        if outcome.bound is not None:
            bound = max(bound, sign * outcome.bound)
        if first < last:
            middle = (first + last) // 2
            heapq.heappush(ranges, (bound, first, middle))
            heapq.heappush(ranges, (max(bound, sign * levels[middle + 1]), middle + 1, last))
        else:
            undecided = min(undecided, bound)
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
