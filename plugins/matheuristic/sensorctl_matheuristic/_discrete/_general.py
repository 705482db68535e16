"""Any task that is not a cheapest cover: search for a good placement, then try to prove it."""

from __future__ import annotations

from functools import partial

import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.models import FirstDetection
from sensorctl.plugin import Incremental, Linear, Objective, Outcome, Run, Task
from sensorctl_matheuristic._discrete._enumeration import all_choices, try_all
from sensorctl_matheuristic._discrete._neighbourhoods import rebuild, resolve
from sensorctl_matheuristic._discrete._tangents import solve_by_tangents
from sensorctl_matheuristic._discrete._threads import (
    Move,
    engine_of,
    prove_and_search,
    searching,
    side_run,
)

# Sizes are in (event, site) pairs. A small table is proved before compiled code has loaded.
_SMALL = 100_000
_LARGE = 400_000
_FEW_SENSORS, _MANY_SITES = 50, 2_000
_FIRST_NODES = 100
_FRUITLESS_MOVES = 300
_SHARE_FOR_A_TAIL = 0.7
# So many placements can be tried in seconds, where a weak relaxation would take far longer.
_MOST_TO_ENUMERATE = 50_000


def suits_counts(run: Run) -> bool:
    """Whether a target is better met through the best value of one count after another."""
    if hasattr(run.task.objective, "tangents") and run.best is not None and not run.task.limits:
        return len(run.best) <= _FEW_SENSORS and run.task.allowed.sum() > _MANY_SITES
    objective = _as_detection(run.task)
    return objective is not None and _size(objective, run.task) > _LARGE


def solve_tail(run: Run) -> None:
    """Try to prove a CVaR without an engine."""
    objective = run.task.objective
    if isinstance(objective, FirstDetection):
        from sensorctl_matheuristic._discrete._branching import branch_and_bound

        branch_and_bound(run, objective, _SHARE_FOR_A_TAIL)


def solve_general(run: Run) -> Outcome:
    """By the fast search for first detections where that applies, and else by general moves."""
    task = run.task
    if run.finished:
        return run.outcome()
    objective = _as_detection(task) if task.optimised == "value" and run.best is not None else None
    if objective is not None:
        return _solve_detection(run, objective)
    linear, tangents = _has_program(task), getattr(task.objective, "tangents", None)
    if tangents and task.optimised == "value" and run.best is not None and not task.limits:
        return solve_by_tangents(run, tangents, linear)
    if (choices := all_choices(run, _MOST_TO_ENUMERATE)) is not None:
        if linear:
            _try_briefly(run)
        if outcome := try_all(run, choices, 0.7):
            return outcome
    if not linear:
        return _search_alone(run)
    side = side_run(run)
    with searching(side, _move(side), run.workers - 1):
        _own_bounds(run)
        return prove_and_search(run, run, side, _move(side))


def _solve_detection(run: Run, objective: FirstDetection) -> Outcome:
    if (size := _size(objective, run.task)) <= _SMALL:
        _try_briefly(run)
    elif size <= _LARGE and not np.ptp(objective.impacts.values):
        # A plain covering reduces so well that an engine often proves it at once.
        _try_briefly(run, share=0.05)
    if run.finished:
        return run.outcome()
    from sensorctl_matheuristic._discrete._detection import solve_detection

    return solve_detection(run, objective)


def _own_bounds(run: Run) -> None:
    """An objective may bound itself far sooner than an engine solves its relaxation."""
    bounds, least = getattr(run.task.objective, "bounds", None), run.seconds_left / 3
    if bounds and run.task.optimised == "value" and run.best is not None:
        for bound in bounds(run.task, run.best):
            run.prove(bound)
            if run.closed or run.seconds_left < least:
                break


def _try_briefly(run: Run, share: float = 0.2) -> None:
    first = run.among(run.task.allowed, share * run.seconds_left)
    run.adopt(solve_exactly(engine_of(run), first, _FIRST_NODES))


def _search_alone(run: Run) -> Outcome:
    """With no proof to wait for, stop once the moves have long stopped helping."""
    random, fruitless = np.random.default_rng(run.seed), 0
    while not run.finished and fruitless < _FRUITLESS_MOVES:
        before = run.score
        rebuild(run, random)
        fruitless = fruitless + 1 if run.score == before else 0
    return run.outcome()


def _move(run: Run) -> Move:
    moves: list[Move] = [partial(resolve, run)]
    if _offers(run.task, Incremental):
        moves += [partial(rebuild, run)] * 5

    def move(random: np.random.Generator) -> None:
        _own_search(run, random)
        moves[random.integers(len(moves))](random)

    return move


def _own_search(run: Run, random: np.random.Generator) -> None:
    """An objective may search far faster than general moves can."""
    task, search = run.task, getattr(run.task.objective, "improvements", None)
    # Where costs differ, swaps alone cannot trade one sensor for two, so general moves lead.
    if task.budget is not None and np.ptp(task.sites.costs) and random.random() < 0.95:
        return
    if search and task.optimised == "value" and run.best is not None and not task.limits:
        for found in search(task, run.best, random):
            run.offer(found)
            if run.finished:
                break


def _objectives(task: Task) -> list[Objective]:
    return [task.objective, *(limit.objective for limit in task.limits)]


def _offers(task: Task, capability: type) -> bool:
    return all(isinstance(objective, capability) for objective in _objectives(task))


def _has_program(task: Task) -> bool:
    """Whether the objectives are linear, and their programs practical or the only way."""
    refusals = (getattr(each, "program_refusal", lambda task: None) for each in _objectives(task))
    refused = _offers(task, Incremental) and any(refusal(task) for refusal in refusals)
    return _offers(task, Linear) and not refused


def _as_detection(task: Task) -> FirstDetection | None:
    convert = getattr(task.objective, "as_first_detection", None)
    return None if convert is None or task.limits else convert()


def _size(objective: FirstDetection, task: Task) -> int:
    return int(objective.impacts.counts[task.allowed].sum())
