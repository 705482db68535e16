"""The whole method: a sequential start, then rounds that improve the placement and the bound."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from sensorctl.plugin import Group, Limit, Outcome, Run
from sensorctl_matheuristic._continuous._improvement import CostSearch, ValueSearch
from sensorctl_matheuristic._continuous._pricing import Pricing
from sensorctl_matheuristic._continuous._rules import Rules
from sensorctl_matheuristic._continuous._sequential import solve_sequentially

_CLOSE_ENOUGH = 1e-3
_PROVED_AT_START = 50
_PROGRESS = 1e-4
_PATIENCE = 30
_DEEPEST = 8
_WHOLE = 0.05


def solve_continuous(run: Run) -> Outcome:
    return _solve(run, None)


def _solve(run: Run, goal: Limit | None, depth: int = 0) -> Outcome:
    """With a `goal`, stop as soon as the value is known to reach it or to fall short."""
    task = run.task
    if (first := solve_sequentially(run, _PROVED_AT_START)).infeasible:
        return first
    if task.start is not None:
        run.offer(task.start)
    if run.best is None and task.target is not None and not run.finished:
        # Caps kept the sequential start from the target: seek the most value within them.
        target = Limit(task.objective, task.target)
        most = _solve(run.branch(attrs.evolve(task, target=None, open_ended=False)), target)
        if most.placement is not None:
            run.offer(most.placement)
        if run.best is None and _falls_short(most.bound, target):
            return Outcome(None, infeasible=True)
    if run.best is not None and not _is_done(run, goal):
        pricing = _improve(run, goal)
        if goal is None and depth < _DEEPEST and not _is_done(run, goal):
            _branch(run, pricing, depth)
    return run.outcome()


def _improve(run: Run, goal: Limit | None) -> Pricing:
    """The two halves of a round share only what the last round left, so threads change nothing."""
    assert run.best is not None
    rules = Rules(run.task)
    if (run.task.target or 0) >= (rules.base + rules.demand.worth.sum()) * (1 - 1e-13):
        rules = Rules(attrs.evolve(run.task, objective=rules.objective.evened()))
    start = rules.new_in(run.best)
    kind = ValueSearch if run.task.target is None else CostSearch
    search = kind(run, rules, start, np.random.default_rng(run.seed))
    run.offer(rules.whole(search.current))
    pricing, idle = Pricing(run, rules, start), 0
    with ThreadPoolExecutor(1) as beside:
        while not (_is_done(run, goal) or (idle > _PATIENCE and pricing.stalled)):
            pool, usage, before = pricing.pool, pricing.usage, run.score or 0.0
            bound = None if pricing.stalled else beside.submit(pricing.tighten, search.current)
            if bound is not None and run.workers == 1:
                bound.result()
            search.step(pool, usage)
            if idle % 10 == 5:
                search.polish()
            run.offer(rules.whole(search.current))
            if bound is not None:
                run.prove(bound.result())
            idle = 0 if abs((run.score or 0.0) - before) > _PROGRESS * before else idle + 1
    if not run.finished:
        search.polish()
        run.offer(rules.whole(search.current))
    return pricing


def _branch(run: Run, pricing: Pricing, depth: int) -> None:
    """Where the bound rests on a fraction of a type of device, search with more and with fewer."""
    task, rules = run.task, pricing.rules
    counts = np.bincount(pricing.pool.sites, pricing.usage, len(task.sites))[rules.types]
    fractions = np.abs(counts - np.rint(counts))
    if len(counts) < 2 or fractions.max() < _WHOLE or run.bound is None:
        return
    which = (fractions * rules.use[rules.types] * (fractions >= _WHOLE)).argmax()
    site, fewer = rules.types[which], int(counts[which])
    # Nodes that could not beat a free device must not become a way round its cap.
    allowed = np.isin(np.arange(len(task.sites)), np.append(rules.open, task.required))
    bounds = []
    for group in (Group([site], most=fewer), Group([site], least=fewer + 1)):
        assert run.score is not None
        part = attrs.evolve(task, allowed=allowed, groups=(*task.groups, group), start=run.best)
        cutoff = run.score * (1 - task.sign * max(run.gap, _CLOSE_ENOUGH))
        side = run.branch(part, gap=run.gap, cutoff=cutoff)
        side.prove(run.bound)
        found = _solve(side, None, depth + 1)
        run.adopt(Outcome(found.placement))
        if not found.infeasible:
            bounds.append(run.bound if found.bound is None else found.bound)
    if bounds:
        run.prove(min(bounds, key=lambda bound: task.sign * bound))


def _falls_short(bound: float | None, goal: Limit) -> bool:
    return bound is not None and not goal.met_by(bound * (1 + 1e-8))


def _is_done(run: Run, goal: Limit | None) -> bool:
    if run.finished or run.score is None or run.bound is None or run.task.target is not None:
        return run.finished
    if goal is not None:
        return goal.met_by(run.score) or _falls_short(run.bound, goal)
    return run.bound - run.score <= _CLOSE_ENOUGH * run.bound
