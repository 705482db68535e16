"""`Session`, for programs that ask many questions of one input."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import Token

import numpy as np

from sensorctl._builtin.reuse.cache import BestSoFar, Cache, current
from sensorctl.features import Loaded, Progress, formulate, resolve
from sensorctl.plugin import Sites


class Session:
    """In its `with` block, `solve`, `evaluate` and the rest reuse each other's simulations.

    One is reused if the input file and the options that shape it are the same; one from Python
    objects never is. The session may be entered again, and holds the latest `keep` in memory, or
    all of the last call's. `watch` hears a BestSoFar, perhaps on another thread, whenever a solve's
    plan or bound improves.
    """

    def __init__(self, *, keep: int = 8, watch: Callable[[BestSoFar], None] | None = None) -> None:
        self._cache = Cache(keep, watch)
        self._outer: list[Token[Cache | None]] = []

    def __enter__(self) -> Session:
        self._outer.append(current.set(self._cache))
        return self

    def __exit__(self, *details: object) -> None:
        current.reset(self._outer.pop())

    def sites(
        self, problem: str, source: object, *, progress: Progress | None = None, **options: object
    ) -> Sites:
        """Simulate, and say where a new sensor may go.

        Args:
            problem: its name.
            source: its input.
            progress: called with `(label, done, total)` during long work.
            options: those of `solve`.

        Returns:
            The open sites, with their costs: one for each type of device at a place.

        Raises:
            InputError: the input or an option is bad.
        """
        with self, Loaded(source, resolve(problem, options, "solve"), progress) as loaded:
            found = formulate(loaded)
        return found.task.sites.taken(np.flatnonzero(found.task.allowed & (found.tier_of == 1)))
