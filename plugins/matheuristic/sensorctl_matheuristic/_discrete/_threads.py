"""Sharing the cores between a proof and a search."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from sensorctl.plugin import Run

OWN_ENGINE = "sensorctl_matheuristic._discrete._engine:Milp"
# Most proofs take less than this, and a search beside them would only slow them down.
_HEAD_START = 1.5

Move = Callable[[np.random.Generator], object]


def engine_of(run: Run) -> str:
    return run.engine or OWN_ENGINE


@contextmanager
def searching(
    run: Run, move: Move, threads: int, stream: int, delay: float = _HEAD_START
) -> Iterator[None]:
    """Repeat a move on other threads for as long as the block runs."""
    done = threading.Event()

    def repeat(index: int) -> None:
        random = np.random.default_rng([run.seed, stream, index])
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
    with searching(run, move, run.workers - 1, stream + 1, delay=0):
        while not (run.finished or over()):
            move(random)
