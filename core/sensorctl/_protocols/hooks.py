"""The hooks that plugins implement, and the two lesser kinds of component that they register."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import attrs
import pluggy

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.sites import Sites

if TYPE_CHECKING:
    from sensorctl._protocols.context import Context
    from sensorctl._protocols.problem import Problem
    from sensorctl._protocols.solver import Solver
    from sensorctl._result import Series

API_VERSION = 1
hookspec = pluggy.HookspecMarker("sensorctl")
hookimpl = pluggy.HookimplMarker("sensorctl")


class Writer(Protocol):
    """Writes results to files with one extension, which is its `name`: `.html`.

    A writer with a method `figure(series)`, returning a matplotlib Figure, also serves `plot()`.
    One with `advice(series)` may return what the user must know to use the file, to be printed.
    """

    name: str
    summary: str = ""

    def check(self, crs: str | None) -> None:
        """Raise InputError, before the long work, if this file could not be written."""
        return None

    def write(self, series: Series, path: Path) -> None:
        """Write to `path`, a scratch file that the core then moves into place."""


class Backend(Protocol):
    """Somewhere else to run simulations. It is used when the user sets any of its `options`."""

    name: str
    summary: str = ""
    options: type

    def open(self, options: Any) -> AbstractContextManager[Executor]:
        """An executor; its optional `workers` attribute says how many calls it runs at once."""


class Command(Protocol):
    """A command of the command line: `sensorctl NAME`."""

    name: str
    summary: str = ""

    def configure(self, parser: ArgumentParser, words: Sequence[str]) -> None:
        """Add its arguments. It is asked only when named; `words` are those that follow."""

    def run(self, arguments: Namespace) -> int:
        """Do the work, and return the exit status. A SensorctlError is shown as a message."""


@attrs.frozen(eq=False)
class Points:
    """Places from the file called `name`: a row of `positions` (x, y on the map) for each id."""

    name: str
    ids: tuple[str, ...]
    positions: FloatArray
    costs: FloatArray | None = None


class Hooks(Protocol):
    @hookspec
    def sensorctl_problems(self) -> Iterable[Problem]: ...

    @hookspec
    def sensorctl_solvers(self) -> Iterable[Solver]: ...

    @hookspec
    def sensorctl_writers(self) -> Iterable[Writer]: ...

    @hookspec
    def sensorctl_backends(self) -> Iterable[Backend]: ...

    @hookspec
    def sensorctl_commands(self) -> Iterable[Command]: ...

    @hookspec(firstresult=True)
    def sensorctl_inspect(self, source: Any, context: Context) -> dict[str, Any] | None:
        """JSON facts about an input (nested dicts print as sections), or None if it is not ours."""

    @hookspec(firstresult=True)
    def sensorctl_points(self, source: Any, context: Context, sites: Sites) -> Points | None:
        """The points of a file or table, on the map of these sites; None if it is not ours."""
