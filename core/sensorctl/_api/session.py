"""`Session`, for programs that ask many questions of one input."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import Token

import numpy as np

from sensorctl._pipeline.choices import NEW
from sensorctl._pipeline.constrain import prepare
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.memory import Memory, Standing, current
from sensorctl._pipeline.options import SEARCHING, resolve
from sensorctl._protocols.context import Progress
from sensorctl._protocols.sites import Sites


class Session:
    """In its `with` block, `solve`, `evaluate` and the rest reuse each other's simulations.

    One is reused if the input file and the options that shape it are the same; one from Python
    objects never is. The session may be entered again, and holds the latest `keep` in memory, or
    all of the last call's. `watch` hears a Standing, perhaps on another thread, whenever a solve's
    plan or bound improves.
    """

    def __init__(self, *, keep: int = 8, watch: Callable[[Standing], None] | None = None) -> None:
        self._memory = Memory(keep, watch)
        self._outer: list[Token[Memory | None]] = []

    def __enter__(self) -> Session:
        self._outer.append(current.set(self._memory))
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
        with self, Study(source, resolve(problem, options, SEARCHING), progress) as study:
            choices = prepare(study).choices
        for_sale = choices.allowed & (choices.origin == NEW) & (choices.phase_of == 0)
        return choices.taken(np.flatnonzero(for_sale)).sites
