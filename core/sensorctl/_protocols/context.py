"""What a problem type works with: warnings, workers and resumable chunks."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import attrs
from numpy.typing import NDArray

from sensorctl._errors import InputError, SensorctlError
from sensorctl._machine import available_bytes, core_count
from sensorctl._options import flag, specs

Shared = TypeVar("Shared")
Chunk = TypeVar("Chunk")
Arrays: TypeAlias = Mapping[str, NDArray[Any]]
Progress: TypeAlias = Callable[[str, float, float | None], None]
"""Called with what is being done, how much is done, and how much there is (None if unknown)."""


def no_progress(label: str, done: float, total: float | None) -> None:
    """The library is silent by default."""


class Caution(str):
    """A warning. Those of one `kind` differ only in their figures. It may be of an `assumed`
    default: the `option`, its `default` and its `meaning`."""

    kind: object = None
    assumed: Mapping[str, object] | None = None


class ChunkStore(Protocol):
    def find(self, label: str, index: int) -> Arrays | None: ...

    def keep(self, label: str, index: int, arrays: Arrays) -> None: ...

    def reserve(self, size: float, what: str, advice: str) -> Path: ...


@attrs.define(kw_only=True)
class Context:
    """What a problem type works with: the user's settings, and a place for its warnings.

    `given` holds the names of the options that the user set, and `crs` is `--crs`. An objective may
    keep `out_of_time`, which is true while a solve is past its limit, to cut long work short in a
    capability. If it then raises TimeoutError, the solve ends with the best found so far.
    """

    seed: int = 0
    workers: int = attrs.field(factory=core_count)
    crs: str | None = None
    given: frozenset[str] = frozenset()
    progress: Progress = no_progress
    warnings: list[str] = attrs.field(factory=list)
    engines: dict[str, str] = attrs.field(factory=dict)
    out_of_time: Callable[[], bool] = attrs.field(default=lambda: False)
    _saved: frozenset[str] = frozenset()
    _executor: Callable[[], AbstractContextManager[Executor]] | None = None
    _checkpoint: ChunkStore | None = None

    @property
    def limited(self) -> bool:
        """Whether the user set a count, a budget or a target."""
        return not self.given.isdisjoint(("sensors", "budget", "target"))

    def warn(self, message: str, kind: str | None = None) -> None:
        """Put an assumption that changes the answer into the result's warnings.

        Over several scenarios, one warning of a `kind` speaks for the rest. As in Python's own
        warnings, the default is the line that warns.
        """
        if not isinstance(message, Caution):
            message, caller = Caution(message), sys._getframe(1)
            message.kind = kind or (caller.f_code.co_filename, caller.f_lineno)
        if message not in self.warnings:
            self.warnings.append(message)

    def assume(self, options: Any, *names: str, **found: object) -> None:
        """Warn of those of these options that were left at their defaults, declared or `found`."""
        for name in (name for name in (*names, *found) if name not in self.given):
            spec = specs(type(options))[name]
            default = found.get(name, spec.default)
            about = spec.help[:1].lower() + spec.help[1:].rstrip(".")
            said = (spec.caution or "The answer rests on a default for {1}.").format(default, about)
            warning = Caution(f"{said} (Assumed by default: {flag(name)} {default}.)")
            warning.kind = name
            warning.assumed = {"option": name, "default": default, "meaning": about}
            self.warn(warning)

    def credit(self, engine: str, version: str) -> None:
        """Name a simulator that the answer rests on, among the result's `versions`."""
        self.engines[engine] = version

    def reject(self, *names: str, because: str) -> None:
        """Refuse any of these options that the user gave, rather than ignore it."""
        for name in names:
            if name in self.given - self._saved:
                raise InputError(f"{flag(name)} does not apply: {because}")

    def require_memory(self, size: float, what: str, advice: str) -> None:
        """Refuse work that is estimated to need more bytes than the machine has free."""
        free = available_bytes()
        if size > free:
            raise InputError(
                f"{what} would need about {size / 1e9:.1f} GB of memory, and "
                f"{free / 1e9:.1f} GB is free. {advice}"
            )

    def keep_chunks(self, size: float, what: str, advice: str) -> Path | None:
        """Before long work: refuse it if its bytes will not fit on disk, and make it resumable.

        `map` then keeps its chunks for any command, as for `build`, until there is a result.
        Returns their folder, which may hold scratch files too, or None if there is none.
        """
        try:
            return self._checkpoint.reserve(size, what, advice) if self._checkpoint else None
        except OSError as error:
            self.warn(f"{what} cannot resume if it is stopped: {error}.")
            return None

    def map(
        self,
        function: Callable[[Shared, Chunk], Arrays],
        shared: Shared,
        chunks: Sequence[Chunk],
        label: str,
    ) -> Iterator[Arrays]:
        """Yield `function(shared, chunk)` for each chunk, in order, computed side by side.

        Locally the workers are threads, so the function should release the GIL. On a cluster
        the function and its arguments are pickled, and there is no shared disk. A `build` keeps
        finished chunks, under the label, to resume from: cut chunks the same for any `workers`.
        """
        opened = self._executor() if self._executor else ThreadPoolExecutor(self.workers)
        self.progress(label, 0, len(chunks))
        with opened as executor:
            # A cluster's executor says how many chunks it runs at once.
            ahead = 4 * getattr(executor, "workers", self.workers)
            pending: deque[Future[Arrays]] = deque()
            try:
                for index in range(len(chunks)):
                    for later in range(index + len(pending), min(index + ahead, len(chunks))):
                        job = (function, shared, chunks[later])
                        pending.append(self._resumed(label, later) or executor.submit(*job))
                    arrays = pending.popleft().result()
                    if self._checkpoint is not None:
                        self._checkpoint.keep(label, index, arrays)
                    self.progress(label, index + 1, len(chunks))
                    yield arrays
            except BrokenExecutor as error:
                raise SensorctlError(f"{label}: a worker was lost ({error})") from error
            finally:
                for future in pending:
                    future.cancel()

    def _resumed(self, label: str, index: int) -> Future[Arrays] | None:
        arrays = None if self._checkpoint is None else self._checkpoint.find(label, index)
        if arrays is None:
            return None
        future: Future[Arrays] = Future()
        future.set_result(arrays)
        return future
