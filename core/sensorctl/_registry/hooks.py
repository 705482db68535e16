"""The hooks that plugins implement, and the lesser kinds of component that they register."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from typing import Any, Protocol

import attrs
import pluggy

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.problem import Problem
from sensorctl._protocols.sites import Sites
from sensorctl._protocols.solver import Solver

API_VERSION = 1
hookspec = pluggy.HookspecMarker("sensorctl")
hookimpl = pluggy.HookimplMarker("sensorctl")


class Named(Protocol):
    name: str


class Backend(Protocol):
    """Somewhere else to run simulations. It is used when the user sets any of its `options`."""

    name: str
    summary: str = ""
    options: type

    def open(self, options: Any) -> AbstractContextManager[Executor]:
        """An executor; its optional `workers` attribute says how many calls it runs at once."""


class Command(Protocol):
    """`sensorctl NAME`, with arguments of its own making. An Analysis gets the usual ones."""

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
    def sensorctl_writers(self) -> Iterable[Named]:
        """Writers, whose protocol is with the results that they write."""

    @hookspec
    def sensorctl_backends(self) -> Iterable[Backend]: ...

    @hookspec
    def sensorctl_commands(self) -> Iterable[Named]:
        """Each a Command, an Analysis or a ProblemCommand."""

    @hookspec
    def sensorctl_features(self) -> Iterable[Named]:
        """Features, whose protocol is with the pipeline that they extend."""

    @hookspec(firstresult=True)
    def sensorctl_inspect(self, source: Any, context: Context) -> dict[str, Any] | None:
        """JSON facts about an input (nested dicts print as sections), or None if it is not ours."""

    @hookspec(firstresult=True)
    def sensorctl_points(
        self,
        source: Any,
        context: Context,
        sites: Sites,
        id_column: str | None,
        points_crs: str | None,
    ) -> Points | None:
        """The points of a file or table, on the map of these sites; None if it is not ours."""

    @hookspec(firstresult=True)
    def sensorctl_model(self, source: Any, context: Context, like: Any) -> Any:
        """An input that can be `scaled` and `perturbed`, and has the ids of `like`; or None."""
