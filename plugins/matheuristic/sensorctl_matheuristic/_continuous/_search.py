"""The whole method: a sequential start, then rounds that improve the placement and the bound."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from sensorctl.plugin import Outcome, Placement, Run
from sensorctl_matheuristic._continuous._improvement import CostSearch, ValueSearch
from sensorctl_matheuristic._continuous._pricing import Pricing
from sensorctl_matheuristic._continuous._rules import Rules
from sensorctl_matheuristic._continuous._sequential import solve_sequentially

_CLOSE_ENOUGH = 1e-3
_START_TOLERANCE = 1e-3
_PROGRESS = 1e-4
_PATIENCE = 30


def solve_continuous(run: Run) -> Outcome:
    if (first := solve_sequentially(run, _START_TOLERANCE)).infeasible:
        return first
    if run.task.start is not None:
        run.offer(run.task.start)
    if run.best is None and not run.finished:
        _find_any(run)
    if run.best is None or run.finished:
        return run.outcome()
    rules = Rules(run.task)
    if len(start := rules.new_in(run.best)):
        _improve(run, rules, start)
    return run.outcome()


def _find_any(run: Run) -> None:
    """Caps kept the sequential start from the target: seek the most value within them."""
    inner = run.branch(attrs.evolve(run.task, target=None, open_ended=False))
    inner.gap = run.gap
    if (best := solve_continuous(inner).placement) is not None:
        run.offer(best)


def _improve(run: Run, rules: Rules, start: Placement) -> None:
    """The two halves of a round share only what the last round left, so threads change nothing."""
    kind = ValueSearch if run.task.target is None else CostSearch
    search = kind(run, rules, start, np.random.default_rng(run.seed))
    pricing, idle = Pricing(run, rules, start), 0
    with ThreadPoolExecutor(1) as beside:
        while not (run.finished or _close_enough(run) or (idle > _PATIENCE and pricing.stalled)):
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


def _close_enough(run: Run) -> bool:
    if run.score is None or run.bound is None or run.task.target is not None:
        return False
    return run.bound - run.score <= _CLOSE_ENOUGH * run.bound
