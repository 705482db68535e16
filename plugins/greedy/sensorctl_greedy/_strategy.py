"""Greedy under every constraint: groups first, then the demands, then the value."""

from __future__ import annotations

from typing import cast

import attrs
import numpy as np

from sensorctl.models import Covering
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
from sensorctl_greedy._basket import Basket
from sensorctl_greedy._bounds import least_cost, most_gain
from sensorctl_greedy._climb import GRACE, Climb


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
    for prices in [flat] if np.ptp(costs) == 0 else [costs, flat]:
        for thrifty in (False, True):
            placement = _build(run, demands, prices, thrifty)
            if task.violation(placement) is None:
                run.offer(placement)
                break
            if not task.groups:
                break


def _build(run: Run, demands: list[Limit], prices: FloatArray, thrifty: bool) -> Placement:
    task = run.task
    basket = Basket(task)
    if basket.shortfalls():
        first = demands[0].objective if demands else task.objective
        _fill_groups(Climb(cast(Incremental, first), basket, prices), thrifty)
    for goal in demands:
        _ascend(run, Climb(cast(Incremental, goal.objective), basket, prices), goal)
    if demands:
        basket = _pruned(run, basket, demands)
    if task.optimised == "value":
        _ascend(run, Climb(cast(Incremental, task.objective), basket, prices), None)
    return basket.placement


def _fill_groups(climb: Climb, thrifty: bool) -> None:
    """Prefer sites that serve several groups; if `thrifty`, the cheapest of those."""
    basket = climb.basket
    while shortfalls := basket.shortfalls():
        served = np.bincount(np.concatenate([group.sites for group, _ in shortfalls]))
        sites = np.array([site for site in np.flatnonzero(served).tolist() if basket.fits(site)])
        if not len(sites):
            return
        merit = served[sites] / (basket.task.sites.costs[sites] + 1e-12 if thrifty else 1.0)
        climb.add(climb.best_of(sites, merit))


def _ascend(run: Run, climb: Climb, goal: Limit | None) -> None:
    task, basket = run.task, climb.basket
    provable = climb.submodular and (goal is None or task.optimised == "cost")
    # Groups may have closed sites that another placement uses, so all allowed ones must count.
    shut = np.setdiff1d(np.flatnonzero(task.allowed), basket.sites)
    shut = shut[~basket.fitting(shut)]
    if provable:
        climb.ceilings[shut] = climb.state.gains(shut)
    due: float = len(basket.sites)

    def prove() -> None:
        nonlocal due
        if not provable or len(basket.sites) < due or run.overtime > 0:
            return
        due = 1.5 * len(basket.sites)
        climb.refresh()
        if goal is None:
            run.prove(climb.state.value - task.sign * most_gain(task, climb.ceilings))
        else:
            run.prove(least_cost(task, climb.ceilings, abs(goal.value - climb.state.value)))

    climb.ascend(run, goal, prove)
    if goal is None:
        due = 0
        prove()


def _pruned(run: Run, basket: Basket, demands: list[Limit]) -> Basket:
    """Without the sites that later ones made needless, dearest first."""
    task, kept = basket.task, set(basket.sites)
    if run.overtime > GRACE:
        return basket
    states = [cast(Incremental, goal.objective).start() for goal in demands]
    for state in states:
        for site in basket.sites:
            state.add(site)
    optional = np.setdiff1d(basket.sites, task.required).astype(np.int64)

    def spare(sites: np.ndarray) -> np.ndarray:
        verdicts = np.ones(len(sites), dtype=bool)
        for goal, state in zip(demands, states, strict=True):
            worse = 1 if goal.objective.sense == "min" else -1
            verdicts &= [goal.met_by(state.value + worse * loss) for loss in state.losses(sites)]
        return verdicts

    optional = optional[spare(optional)] if len(optional) else optional
    for site in optional[np.argsort(-task.sites.costs[optional], kind="stable")].tolist():
        in_short_group = any(
            site in group.sites and len(kept.intersection(group.sites.tolist())) <= group.least
            for group in task.groups
        )
        if not in_short_group and run.overtime <= GRACE and spare(np.array([site]))[0]:
            kept.remove(site)
            for state in states:
                state.drop(site)
    pruned = Basket(task)
    for site in basket.sites:
        if site in kept and site not in task.required:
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
