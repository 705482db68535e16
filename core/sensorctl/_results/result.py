"""One Result, a Series of them, and the writers that turn them into files."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, overload

import attrs

from sensorctl._protocols.errors import InputError
from sensorctl._protocols.scene import Scene
from sensorctl._registry import registry
from sensorctl._results.record import RESULT_FORMAT, Record, Sensor
from sensorctl._results.sentences import comparisons, summarise, verdict
from sensorctl._results.stress import stress_sentences
from sensorctl._store.files import atomic_path, check_writable

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Result(Record):
    """A checked answer. Its attributes are the keys of its JSON, described in docs/formats.md."""

    _draw: Callable[[], Scene] = attrs.field(default=Scene, eq=False)

    @cached_property
    def scene(self) -> Scene:
        """What there is to draw. A result that was read from JSON has an empty scene."""
        return self._draw()

    @property
    def verdict(self) -> str:
        """How good the placement is, in a sentence or two of plain words."""
        return verdict(self)

    @property
    def comparisons(self) -> tuple[str, ...]:
        """In sentences: what it gains over the existing sensors and over the obvious placements,
        what phasing costs, and how it stands against its limits."""
        return comparisons(self)

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON holds it."""
        fields = attrs.asdict(self, filter=lambda field, _: field.name != "_draw")
        plain: dict[str, Any] = json.loads(json.dumps(fields))
        return {"format": RESULT_FORMAT, **plain}

    def to_frame(self) -> pd.DataFrame:
        """One row per sensor."""
        import pandas as pd

        columns = list(attrs.fields_dict(Sensor))
        return pd.DataFrame([attrs.astuple(sensor) for sensor in self.sensors], columns=columns)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file of the kind that its extension names; raises InputError if none does."""
        Series((self,)).write(path)

    def plot(self) -> Any:
        """The map, as a matplotlib Figure."""
        return Series((self,)).plot()

    def __repr__(self) -> str:
        return summarise(self)


@attrs.frozen(repr=False)
class Series(Sequence[Result]):
    """Results side by side. In a sweep, `steps` holds each one's place on the axis named `axis`.

    `command` repeats the whole series, where a command line can.
    """

    results: tuple[Result, ...]
    kind: Literal["single", "sweep", "compare", "location"] = "single"
    axis: str = ""
    steps: tuple[float, ...] = ()
    command: str | None = None

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self.results[index]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    @property
    def comparisons(self) -> tuple[str, ...]:
        """For a sweep of a plan in hand, in sentences: how far it degrades, what a plan made for
        each case would gain, and which sensors are always chosen or have a stand-in."""
        return stress_sentences(self.results)

    def to_json(self) -> str:
        """One object for a single result, else a list."""
        found = [result.to_dict() for result in self]
        alone = self.kind in ("single", "location")
        return json.dumps(found[0] if alone else found, indent=1, allow_nan=False)

    def to_frame(self) -> pd.DataFrame:
        """One row per result."""
        import pandas as pd

        names = ("solver", "status", "value", "cost", "bound", "gap")
        frame = pd.DataFrame([[getattr(r, name) for name in names] for r in self], columns=names)
        frame["seconds"] = [result.seconds.get("solve") for result in self]
        frame["sensors"] = [[sensor.id for sensor in result.sensors] for result in self]
        return frame.set_index(pd.Index(self.steps, name=self.axis)) if self.steps else frame

    def sensor_columns(self, *, every_field: bool = False) -> dict[str, list[object]]:
        """A table for exports, with a row for each sensor of each result in turn.

        The fields from `existing` on appear only if some sensor uses them, or with `every_field`.
        In a sweep or a comparison, each row also tells of its result. For a location, the rows
        are its candidates instead.
        """
        if self.kind == "location":
            rows = self[0].metrics["candidates"]
            return {name: [row[name] for row in rows] for name in rows[0]}
        sensors = [sensor for result in self for sensor in result.sensors]
        columns: dict[str, list[object]] = {
            "id": [],
            "rank": [rank + 1 for result in self for rank in range(len(result.sensors))],
        }
        fields = attrs.fields_dict(Sensor)
        usual = list(fields).index("existing")
        for at, field in enumerate(fields.values()):
            values = [getattr(sensor, field.name) for sensor in sensors]
            if every_field or at < usual or any(v is not field.default for v in values):
                columns[field.name] = values
        owners = [index for index, result in enumerate(self) for _ in result.sensors]
        if self.steps:
            columns["step"] = [self.steps[index] for index in owners]
        if self.kind != "single":
            for name in ("solver", "status", "value", "total_cost", "bound", "gap"):
                columns[name] = [getattr(self[i], name.removeprefix("total_")) for i in owners]
        return columns

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file of the kind that its extension names; raises InputError if none does."""
        writer = writer_for(Path(path), self[0].options.get("crs"))
        with atomic_path(Path(path), companions=getattr(writer, "companions", ())) as scratch:
            writer.write(self, scratch)

    def plot(self) -> Any:
        """The curve or the comparison, as a matplotlib Figure."""
        for writer in registry().writers.values():
            if hasattr(writer, "figure"):
                return writer.figure(self)
        raise InputError("plotting needs a writer that draws: install the report plugin")

    def __repr__(self) -> str:
        headlines = [summarise(result).partition("\n")[0] for result in self]
        return "\n".join([*headlines, *self.comparisons])


class Writer(Protocol):
    """Writes results to files with one extension, which is its `name`: `.html`.

    A writer with a method `figure(series)`, returning a matplotlib Figure, also serves `plot()`.
    One with `advice(series)` may return what the user must know to use the file, to be printed.
    `companions` lists the extensions of further files that it writes beside the first.
    """

    name: str
    summary: str = ""

    def check(self, crs: str | None) -> None:
        """Raise InputError, before the long work, if this file could not be written."""
        return None

    def write(self, series: Series, path: Path) -> None:
        """Write to `path`, a scratch file that the core then moves into place."""


class _Json(Writer):
    name = ".json"
    summary = "the whole result"

    def write(self, series: Series, path: Path) -> None:
        path.write_text(series.to_json() + "\n", encoding="utf-8")


def writers() -> dict[str, Writer]:
    return {_Json.name: _Json(), **registry().writers}


def writer_for(path: Path, crs: str | None) -> Writer:
    """The writer, once it is clear that the file can be written."""
    if (writer := writers().get(path.suffix.lower())) is None:
        known = ", ".join(writers())
        raise InputError(f"{path}: no installed writer takes this extension (there are: {known})")
    check_writable(path)
    writer.check(crs)
    return writer
