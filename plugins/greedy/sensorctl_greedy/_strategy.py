"""Greedy under every constraint: groups first, then the demands, then the value."""

from __future__ import annotations

from typing import cast

import attrs
import numpy as np

from sensorctl.models import Covering, Knapsack
from sensorctl.plugin import (
    Bottleneck,
    Coverable,
    FloatArray,
    Incremental,
    Limit,
    Outcome,
    Placement,
    Run,
    Task,
)
from sensorctl_greedy._bounds import best_value, least_cost
from sensorctl_greedy._climb import GRACE, Climb
from sensorctl_greedy._selection import Selection


def solve(run: Run) -> Outcome:
    task = run.task
    demands = [_as_rows(limit, task) for limit in task.demands]
    _construct(run, demands)
    if task.optimised == "value" and isinstance(task.objective, Bottleneck):
        _bisect(run, task.objective, demands)
    return run.outcome()


def _as_rows(limit: Limit, task: Task) -> Limit:
    """The same demand as rows to cover, if it has them: those show progress at every step."""
    if not isinstance(limit.objective, Coverable) or isinstance(limit.objective, Covering):
        return limit
    if (cover := limit.objective.cover(limit.value, task.allowed)) is None:
        return limit
    rows = Covering(cover.matrix, need=cover.need)
    return Limit(rows, rows.perfect)


def _construct(run: Run, demands: list[Limit]) -> None:
    """By gain for cost, and by gain alone: with unequal costs, either one can be far off."""
    task = run.task
    costs, flat = task.sites.costs, np.ones(len(task.sites))
    knapsack = Knapsack(task)
    for prices in [flat] if len(np.unique(costs[knapsack.open])) < 2 else [costs, flat]:
        for thrifty in (False, True):
            placement = _build(run, Selection(task, knapsack), demands, prices, thrifty)
            if task.violation(placement) is None:
                run.offer(placement)
                break
            if (knapsack.room >= 0).all():
                break
    # With no bound to tell, a mix of types that one type alone beats would go unnoticed.
    if task.sites.type_of is not None and run.bound is None and task.optimised == "value":
        kinds = np.unique(task.sites.type_of[knapsack.open])
        for kind in kinds if len(kinds) > 1 else ():
            if run.seconds_left:
                selection = Selection(task, knapsack)
                selection.open &= task.sites.type_of == kind
                run.offer(_build(run, selection, demands, flat, thrifty=False))


def _build(
    run: Run, selection: Selection, demands: list[Limit], prices: FloatArray, thrifty: bool
) -> Placement:
    task = run.task
    if selection.short_groups().any():
        first = demands[0].objective if demands else task.objective
        _fill_groups(Climb(cast(Incremental, first), selection, prices), thrifty)
    for goal in demands:
        _ascend(run, Climb(cast(Incremental, goal.objective), selection, prices), goal)
    if demands:
        selection = _pruned(run, selection, demands)
    if task.optimised == "value":
        _ascend(run, Climb(cast(Incremental, task.objective), selection, prices), None)
    return selection.placement


def _fill_groups(climb: Climb, thrifty: bool) -> None:
    """Prefer sites that serve several groups; if `thrifty`, the cheapest of those."""
    selection = climb.selection
    while len(sites := np.flatnonzero(served := selection.short_groups())):
        merit = served[sites] / (selection.task.sites.costs[sites] + 1e-12 if thrifty else 1.0)
        climb.add(climb.best_of(sites, merit))


def _ascend(run: Run, climb: Climb, goal: Limit | None) -> None:
    task, selection = run.task, climb.selection
    provable = climb.submodular and (goal is None or task.optimised == "cost")
    # Another placement may use the sites that this one has no room for.
    shut = np.setdiff1d(np.flatnonzero(selection.knapsack.open & ~selection.open), selection.sites)
    if provable:
        climb.ceilings[shut] = climb.state.gains(shut)
    due: float = len(selection.sites)

    def prove() -> None:
        nonlocal due
        if not provable or len(selection.sites) < due or run.overtime > 0:
            return
        due = 1.5 * len(selection.sites)
        climb.refresh()
        if goal is None:
            run.prove(best_value(task, selection.knapsack, climb.state.value, climb.ceilings))
        else:
            run.prove(least_cost(task, climb.ceilings, abs(goal.value - climb.state.value)))

    climb.ascend(run, goal, prove)
    if goal is None:
        due = 0
        prove()


def _pruned(run: Run, selection: Selection, demands: list[Limit]) -> Selection:
    """Without the sites that later ones made needless, dearest first."""
    task = selection.task
    if run.overtime > GRACE:
        return selection
    states = [cast(Incremental, goal.objective).start() for goal in demands]
    for state in states:
        for site in selection.sites:
            state.add(site)
    optional = np.setdiff1d(selection.sites, task.required).astype(np.int64)

    def spare(sites: np.ndarray) -> np.ndarray:
        verdicts = np.ones(len(sites), dtype=bool)
        for goal, state in zip(demands, states, strict=True):
            worse = 1 if goal.objective.sense == "min" else -1
            verdicts &= [goal.met_by(state.value + worse * loss) for loss in state.losses(sites)]
        return verdicts

    optional = optional[spare(optional)] if len(optional) else optional
    for site in optional[np.argsort(-task.sites.costs[optional], kind="stable")].tolist():
        if selection.can_spare(site) and run.overtime <= GRACE and spare(np.array([site]))[0]:
            selection.drop(site)
            for state in states:
                state.drop(site)
    pruned = Selection(task, selection.knapsack)
    for site in selection.sites[len(pruned.sites) :]:
        pruned.add(site)
    return pruned


def _bisect(run: Run, objective: Bottleneck, demands: list[Limit]) -> None:
    """A worst case has no slope to follow, so try to cover level after level."""
    task, levels = run.task, objective.levels()
    reachable = objective.value(Placement(np.flatnonzero(task.allowed)))
    low = int(np.argmin(np.abs(levels - reachable)))
    while run.score is not None and not run.finished:
        high = int(np.argmin(np.abs(levels - run.score)))
        if low >= high:
            return
        middle = (low + high) // 2
        goal = Limit(objective, float(levels[middle]))
        # Building without the caps lets pruning bring a placement back under them.
        probe = run.branch(attrs.evolve(task, target=goal.value, sensors=None, budget=None))
        _construct(probe, [*demands, _as_rows(goal, task)])
        if probe.best is None or not run.offer(probe.best):
            low = middle + 1
