"""The Feature protocol: the hooks by which a plugin extends every problem and every solver."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

from sensorctl._pipeline.formulation import Formulation
from sensorctl._pipeline.load import Loaded, Simulation, Variant
from sensorctl._pipeline.measure import Measure
from sensorctl._pipeline.options import Options
from sensorctl._pipeline.search import Search
from sensorctl._protocols.context import Context
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome
from sensorctl._protocols.task import Task
from sensorctl._results.result import Result, Series
from sensorctl.tables._report import Report, Table


class Feature(Protocol):
    """A constraint, a wrapper of objectives, or an addition to results. Subclass it, and override
    the hooks that it needs; they are listed as the pipeline meets them.

    Its `options`, an attrs class, become flags, keywords and fields of the planner; one whose name
    is taken is spelled `PREFIX_NAME`, by default with its `name`. Hooks find them by
    `options.of(...)`. Features take their turns by rising `order`: scenarios are pooled at 10, and
    plans list the choices anew at 90. Its `keys` are in every result's `extra` and JSON, as None
    unless `describe` sets them. If it names `problems`, only those take its options.
    """

    name: str
    summary: str = ""
    options: type | None = None
    prefix: str = ""
    order: int = 50
    keys: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()

    def prepare(self, loaded: Loaded) -> None:
        """Before the long work: refuse bad options, and read what the simulation depends on."""
        return None

    def simulate(
        self, loaded: Loaded, asked: Simulation, proceed: Callable[[Simulation], list[Variant]]
    ) -> list[Variant]:
        """Ask for variants of the instance, and join or keep them. A saved input skips this."""
        return proceed(asked)

    def loaded(self, loaded: Loaded) -> None:
        """Once the sites are known."""
        return None

    def wrap(self, measure: Measure, loaded: Loaded, options: Options, context: Context) -> Measure:
        """Turn an objective into another, which keeps every capability that it can."""
        return measure

    def choose(self, formulation: Formulation) -> Formulation:
        """Change what a solver may choose, and what that costs. It holds for a whole curve."""
        return formulation

    def constrain(self, formulation: Formulation) -> Task:
        """The task with further groups or limits, which solvers honour and the core verifies."""
        return formulation.task

    def search(self, search: Search, proceed: Callable[[float], Outcome]) -> Outcome:
        """Around the search, which gets this share of the time."""
        return proceed(1)

    def describe(
        self, result: Result, formulation: Formulation, placement: Placement | None
    ) -> Result:
        """Add to the result, whose sensors are the placement's choices, in its order.

        The formulation's stash holds the problem's Findings.
        """
        return result

    def sentences(self, result: Result) -> Iterable[str]:
        """What there is to say of a result, for the terminal, the report and the planner."""
        return ()

    def tables(self, result: Result) -> Iterable[Table]:
        """What there is to list of it, in those and in a workbook."""
        return ()

    def describe_series(self, series: Series) -> Series:
        """Add to the results of a sweep what only all of them together tell."""
        return series

    def overview(self, series: Series) -> Report | None:
        """A page to stand before a sweep's own, in the terminal, the report and a workbook."""
        return None

    def series_sentences(self, series: Series) -> Iterable[str]:
        """What there is to say of several together."""
        return ()

    def columns(self, series: Series) -> Mapping[str, Sequence[str]]:
        """For the terminal's table of several results: a text for each, by heading."""
        return {}
