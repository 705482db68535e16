"""Where an event is likely to be: the result of `locate`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs

from sensorctl import Sensor, Series
from sensorctl._builtin.locate.route import Routes
from sensorctl.features import Reported, figures, registry
from sensorctl.plugin import Figure, Metric, Report, Scene, Table, amount, counted, percent

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    Metric("id", "place"),
    Metric("probability", "chance", "%"),
    Metric("pipe_m", "pipe", "m"),
)
_SITES = (Metric("id", "node"), Metric("access_point", "at"))


@attrs.frozen
class Candidate:
    """A node or pipe where the event may be, and the `probability` of that if there is one event.

    `x` and `y` are its place on the map. It may be `in_area`, the search area, and stands for
    `pipe_m` metres of pipe. `details` are the problem's own, such as a leak's flow were it here.
    """

    id: str
    probability: float
    x: float | None = None
    y: float | None = None
    in_area: bool = False
    pipe_m: float | None = None
    details: Mapping[str, object] = attrs.field(factory=dict)


@attrs.frozen
class SearchArea:
    """The `count` likeliest candidates, which reach 90%: their `probability` and metres of pipe."""

    count: int
    probability: float
    pipe_m: float | None = None


@attrs.frozen(kw_only=True, repr=False)
class Location:
    """What `locate` found. Bar `scene`, its attributes are the keys of its JSON: docs/locate.md."""

    problem: str
    finding: Literal["one event", "no event", "fits no single event"]
    lead: str
    remark: str
    on: Literal["nodes", "links"]
    candidates: tuple[Candidate, ...]
    area: SearchArea
    sensors: tuple[Sensor, ...]
    metrics: Mapping[str, Any]
    warnings: tuple[str, ...]
    seconds: Mapping[str, float]
    input: Mapping[str, str | None]
    options: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    command: str | None
    scene: Scene = attrs.field(eq=False)
    began: str | None = None
    suspects: tuple[Mapping[str, Any], ...] | None = None
    route: tuple[Mapping[str, Any], ...] | None = None
    next: tuple[Mapping[str, Any], ...] | None = None

    @property
    def headline(self) -> str:
        """The sentence to read first: its `lead`."""
        return self.lead

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON holds it."""
        return self.to_series()[0].to_dict()

    def to_frame(self) -> pd.DataFrame:
        """One row per candidate."""
        return self.to_series()[0].to_frame()

    def to_series(self) -> Series:
        """As writers are given it: one Result, with the candidates among its `metrics`."""
        data = attrs.asdict(self, filter=lambda field, _: field.name != "scene")
        data["sensors"] = [{"id": each.id, "x": each.x, "y": each.y} for each in self.sensors]
        problem, found = registry().problems.get(self.problem), self.finding == "one event"
        declared, rows = getattr(problem, "metrics", ()), self._rows()
        shown = (*_COLUMNS, *(Metric.among(declared, name) for name in self.candidates[0].details))
        report = Report(
            title=f"Where is the {getattr(getattr(problem, 'locator', None), 'event', 'event')}?",
            headline=self.lead,
            data=data,
            remarks=(self.remark,) if self.remark else (),
            alarming=not found,
            figures=(*self._figures(), *figures(self.metrics, declared)),
            tables=(
                Table("Likeliest places" if found else "Doubtful places", rows, shown),
                *self._further_tables(),
            ),
            scene=self.scene,
            sensors=self.sensors,
        )
        record = ("problem", "seconds", "input", "options", "seed", "versions", "command")
        return Reported.of(
            report,
            "location",
            metrics={"candidates": rows, **self.metrics},
            # For scripts, a finding other than one event is a warning. People read the headline.
            warnings=tuple(each for each in self.warnings if each != self.lead),
            **{name: getattr(self, name) for name in record},
        ).to_series()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file of the kind that its extension names; raises InputError if none does."""
        self.to_series().write(path)

    def plot(self) -> Any:
        """The map of the search area, as a matplotlib Figure."""
        return self.to_series().plot()

    def __repr__(self) -> str:
        return repr(self.to_series()[0])

    def _further_tables(self) -> Iterator[Table]:
        if self.next:
            yield Table("Where to put portable loggers", self.next, _SITES)
        if self.suspects:
            yield Table("Links that may be shut", self.suspects, _COLUMNS[:2])
        if self.route:
            place = "node" if self.on == "nodes" else "pipe"
            yield Routes.sheet(f"Route from {place} {self.candidates[0].id}", self.route)

    def _rows(self) -> list[dict[str, Any]]:
        """A table may be read alone, so each row has the finding, and no area unless one event."""
        return [
            {"id": each.id, "rank": rank}
            | attrs.asdict(each, filter=lambda field, _: field.name != "details")
            | {"in_area": each.in_area and self.finding == "one event"}
            | {**each.details, "finding": self.finding}
            for rank, each in enumerate(self.candidates, 1)
        ]

    def _figures(self) -> Iterator[Figure]:
        if self.finding != "one event":
            yield Figure("Finding", self.finding.capitalize(), "so the search area is doubtful")
            return
        first, area = self.candidates[0], self.area
        ties = sum(math.isclose(c.probability, first.probability) for c in self.candidates) - 1
        tied = f", as for {counted(ties, 'other')}" if ties else ""
        yield Figure("Likeliest place", first.id, f"a chance of {percent(first.probability)}{tied}")
        together = f"together, a chance of {percent(area.probability)}"
        yield Figure("Search area", counted(area.count, "place"), together, area.probability)
        if metres := area.pipe_m:
            length = (metres, "m") if metres < 1000 else (metres / 1000, "km")
            yield Figure("Pipe to search", amount(*length, digits=2))
        if self.began:
            yield Figure("Began", self.began.replace("T", " "))
