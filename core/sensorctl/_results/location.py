"""Where an event is likely to be: the result of `locate`."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs

from sensorctl._protocols.scene import Scene
from sensorctl._results.record import RESULT_FORMAT, Sensor
from sensorctl._results.result import Result, Series

if TYPE_CHECKING:
    import pandas as pd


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

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON holds it."""
        fields = attrs.asdict(self, filter=lambda field, _: field.name != "scene")
        fields["sensors"] = [{"id": each.id, "x": each.x, "y": each.y} for each in self.sensors]
        plain: dict[str, Any] = json.loads(json.dumps(fields))
        return {"format": RESULT_FORMAT, **plain}

    def to_frame(self) -> pd.DataFrame:
        """One row per candidate."""
        import pandas as pd

        return pd.DataFrame(rows(self))

    def to_series(self) -> Series:
        """As writers are given it: one Result, with the candidates among its `metrics`."""
        return for_writers(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file of the kind that its extension names; raises InputError if none does."""
        for_writers(self).write(path)

    def plot(self) -> Any:
        """The map of the search area, as a matplotlib Figure."""
        return for_writers(self).plot()

    def __repr__(self) -> str:
        lines = [self.lead, self.remark, *(f"Warning: {each}" for each in other_warnings(self))]
        return "\n".join(filter(None, lines))


def other_warnings(location: Location) -> tuple[str, ...]:
    """For scripts, a finding other than one event is a warning too. People read it as the lead."""
    return tuple(each for each in location.warnings if each != location.lead)


def rows(location: Location) -> list[dict[str, Any]]:
    """The candidates as a table, with their details as further columns."""
    return [
        {"id": each.id, "rank": rank}
        | attrs.asdict(each, filter=lambda field, _: field.name != "details")
        | dict(each.details)
        for rank, each in enumerate(location.candidates, 1)
    ]


@attrs.frozen(kw_only=True, repr=False, slots=False)
class _Located(Result):
    location: Location

    @property
    def verdict(self) -> str:
        return self.location.remark

    def to_dict(self) -> dict[str, Any]:
        return self.location.to_dict()


def for_writers(location: Location) -> Series:
    """One Result, so that every writer draws its map as usual. Its table is in `metrics`."""
    shared = ("problem", "lead", "sensors", "seconds", "input", "options", "seed", "versions")
    result = _Located(
        objective="location",
        solver=None,
        status="feasible",
        metrics={"candidates": rows(location), **location.metrics},
        warnings=other_warnings(location),
        command=location.command,
        draw=lambda: location.scene,
        location=location,
        **{name: getattr(location, name) for name in shared},
    )
    return Series((result,), "location")
