"""Sharing the cores between a proof and a search.

What a search finds beside a proof counts only if the proof does not finish, so that a proved
result depends on the seed, and not on which thread was quicker.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from sensorctl.linear import solve_exactly
from sensorctl.plugin import Outcome, Run

OWN_ENGINE = "sensorctl_matheuristic._discrete._engine:Milp"
# Most proofs take less than this, and a search beside them would only slow them down.
_HEAD_START = 1.5
# The proof's share of the time, when there is no other core to search on.
_SHARE_ALONE = 0.6

Move = Callable[[np.random.Generator], object]


def engine_of(run: Run) -> str:
    """The best installed engine, or else the one in SciPy."""
    return run.engine or OWN_ENGINE


def side_run(run: Run) -> Run:
    """A record of its own for the search beside a proof."""
    side = run.branch(run.task, gap=run.gap)
    side.adopt(run.outcome())
    return side


@contextmanager
def searching(
    run: Run, move: Move, threads: int, stream: int = 0, delay: float = _HEAD_START
) -> Iterator[None]:
    """Repeat a move on other threads for as long as the block runs.

    Searches of one run draw the same random numbers unless their `stream` differs.
    """
    done = threading.Event()

    def repeat(index: int) -> None:
        random = np.random.default_rng([run.seed, stream, index + 1])
        done.wait(delay)
        while not done.is_set() and not run.finished:
            move(random)

    with ThreadPoolExecutor(max(threads, 1)) as pool:
        futures = [pool.submit(repeat, index) for index in range(threads)]
        try:
            yield
        except BaseException:
            run.stop()
            raise
        finally:
            done.set()
    for future in futures:
        future.result()


def search_until(run: Run, move: Move, over: Callable[[], bool], stream: int) -> None:
    """Repeat a move on all workers."""
    random = np.random.default_rng([run.seed, stream])
    with searching(run, move, run.workers - 1, stream, delay=0):
        while not (run.finished or over()):
            move(random)


def prove_and_search(run: Run, proof: Run | None, side: Run, move: Move) -> Outcome:
    """Seek a proof, on a set of sites that holds an optimum. Failing that, join the side search."""
    try:
        if proof is not None and not run.finished:
            share = 1 if run.workers > 1 else _SHARE_ALONE
            turn = proof.among(proof.task.allowed, share * run.seconds_left)
            if (outcome := solve_exactly(engine_of(run), turn)).infeasible:
                return outcome
            run.adopt(outcome)
        random = np.random.default_rng([run.seed, 1])
        while not run.closed:
            side.adopt(run.outcome())
            run.adopt(Outcome(side.best))
            if run.finished:
                break
            move(random)
        return run.outcome()
    finally:
        side.stop()
