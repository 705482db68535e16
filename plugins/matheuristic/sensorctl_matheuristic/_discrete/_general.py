"""Any task that is not a cheapest cover: search for a good placement, then try to prove it."""

from __future__ import annotations

from functools import partial

import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.models import FirstDetection
from sensorctl.plugin import BoolArray, Incremental, Linear, Outcome, Run, Task
from sensorctl_matheuristic._discrete._neighbourhoods import enumerated, rebuild, resolve
from sensorctl_matheuristic._discrete._threads import Move, engine_of, search_until, searching

# Sizes are in (event, site) pairs. A small table is proved before compiled code has loaded.
_SMALL = 100_000
_LARGE = 400_000
_MOST_FOR_A_PROOF = 4_000_000
_FIRST_NODES = 100
_FIRST_KICKS = 30
_FIRST_ROUNDS = 300
_FRUITLESS_MOVES = 300
_SHARE_ALONE = 0.7


def _offers(task: Task, capability: type) -> bool:
    objectives = [task.objective, *(limit.objective for limit in task.limits)]
    return all(isinstance(objective, capability) for objective in objectives)


def _as_detection(task: Task) -> FirstDetection | None:
    convert = getattr(task.objective, "as_first_detection", None)
    return None if convert is None or task.limits else convert()


def _size(objective: FirstDetection, sites: BoolArray) -> int:
    return int(np.diff(objective.impacts.by_site.indptr)[sites].sum())


def suits_counts(run: Run) -> bool:
    objective = _as_detection(run.task)
    return objective is not None and _size(objective, run.task.allowed) > _LARGE


def solve_general(run: Run) -> Outcome:
    task = run.task
    if run.finished:
        return run.outcome()
    if not _offers(task, Linear):
        return enumerated(run) or _search_alone(run)
    objective = _as_detection(task) if task.optimised == "value" and run.best is not None else None
    if objective is None:
        return _prove_and_search(run, run, None)
    if _size(objective, task.allowed) <= _SMALL:
        first = run.among(task.allowed, 0.3 * run.seconds_left)
        run.adopt(solve_exactly(engine_of(run), first, _FIRST_NODES))
    return run.outcome() if run.finished else _solve_detection(run, objective)


def _search_alone(run: Run) -> Outcome:
    """With no proof to wait for, stop once the moves have long stopped helping."""
    random, fruitless = np.random.default_rng(run.seed), 0
    while not run.finished and fruitless < _FRUITLESS_MOVES:
        before = run.score
        rebuild(run, random)
        fruitless = fruitless + 1 if run.score == before else 0
    return run.outcome()


def _solve_detection(run: Run, objective: FirstDetection) -> Outcome:
    from sensorctl_matheuristic._discrete._detection_bound import DetectionBound
    from sensorctl_matheuristic._discrete._swaps import kick_best, polish

    random, reserve = np.random.default_rng(run.seed), 0.8 * run.seconds_left
    assert run.best is not None
    polish(run, objective, run.best, random)
    large = _size(objective, run.task.allowed) > _LARGE
    for _ in range(_FIRST_KICKS if large else _FIRST_KICKS // 6):
        if not run.finished and run.seconds_left > reserve:
            kick_best(run, objective, random)
    if run.finished or not large:
        return _prove_and_search(run, run, objective)
    bound, side = DetectionBound(run, objective), _aside(run)
    with searching(run, _move(side, objective), run.workers - 1, stream=1):
        bound.improve(_FIRST_ROUNDS, reserve=0.5 * run.seconds_left)
        core = run.among(bound.favourites(50 + 3 * len(run.best)), 0.4 * run.seconds_left)
        polish(core, objective, run.best, random)
        if _size(objective, core.task.allowed) <= _MOST_FOR_A_PROOF:
            solve_exactly(engine_of(run), core, _FIRST_NODES)
        polish(run, objective, run.best, random)
        more = True
        while more and not run.finished and _size(objective, bound.hopeful) > _LARGE:
            more = bound.improve(20)
        side.stop()
    if not run.closed:
        hopeful = run.among(bound.hopeful)
        provable = _size(objective, hopeful.task.allowed) <= _MOST_FOR_A_PROOF
        return _prove_and_search(run, hopeful if provable else None, objective, side)
    return run.outcome()


def _aside(run: Run) -> Run:
    """A record for searches that run beside a proof. It counts only if the proof does not finish,
    so that a proved result depends on the seed, and not on which thread was quicker."""
    side = run.branch(run.task)
    side.adopt(Outcome(run.best))
    return side


def _prove_and_search(
    run: Run, proof: Run | None, objective: FirstDetection | None, earlier: Run | None = None
) -> Outcome:
    """`proof` is on a set of sites that holds an optimum."""
    side = _aside(run)
    if earlier is not None:
        side.adopt(Outcome(earlier.best))
    if proof is not None and not run.finished:
        share = 1 if run.workers > 1 else _SHARE_ALONE
        turn = proof.among(proof.task.allowed, share * run.seconds_left)
        with searching(run, _move(side, objective), run.workers - 1, stream=2):
            outcome = solve_exactly(engine_of(run), turn)
            side.stop()
        if outcome.infeasible:
            return outcome
        run.adopt(outcome)
    if not run.closed:
        run.adopt(Outcome(side.best))
        search_until(run, _move(run, objective), lambda: False, stream=3)
    return run.outcome()


def _move(run: Run, objective: FirstDetection | None) -> Move:
    moves: list[Move] = [partial(resolve, run)]
    if objective is not None:
        from sensorctl_matheuristic._discrete._swaps import kick_best

        moves += [partial(kick_best, run, objective)] * 50
    elif _offers(run.task, Incremental):
        moves += [partial(rebuild, run)] * 5
    return lambda random: moves[random.integers(len(moves))](random)
