"""One Result, a Series of them, and the writers that turn them into files."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, overload

import attrs

from sensorctl._errors import InputError
from sensorctl._plain import plain
from sensorctl._protocols.metric import Metric
from sensorctl._protocols.problem import ObjectiveSpec
from sensorctl._protocols.scene import Scene
from sensorctl._protocols.sensor import RESULT_FORMAT, Sensor
from sensorctl._registry import registry
from sensorctl._results import sentences
from sensorctl._results.record import Record, assumptions, cautions
from sensorctl._store.files import atomic_path, check_writable
from sensorctl._wording import some
from sensorctl.tables._placements import sensor_columns
from sensorctl.tables._report import Figure, Report, Table, figures, metric_tables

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

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("extra", ()):
            raise AttributeError(f"the result has no {name!r}")
        return self.extra[name]

    @property
    def headline(self) -> str:
        """The sentence to read first."""
        return self.lead or sentences.headline(self)

    @property
    def verdict(self) -> str:
        """How good the placement is, in a sentence or two of plain words."""
        return sentences.verdict(self)

    @property
    def objective_sentence(self) -> str:
        """The objective's value under its own name, and how it differs from the headline."""
        value = sentences.objective_value(self)
        return f"Objective '{self.objective}', {value}. {self._spec.note}".rstrip()

    @property
    def stands_for(self) -> tuple[Metric, ...]:
        """The metrics for which the objective is only a stand-in."""
        return self._spec.stands_for

    @property
    def _spec(self) -> ObjectiveSpec:
        specs = getattr(registry().problems.get(self.problem), "objectives", ())
        return next((each for each in specs if each.name == self.objective), ObjectiveSpec("", ""))

    @property
    def comparisons(self) -> tuple[str, ...]:
        """What the features have to say, such as its gain over random sites, in sentences."""
        return tuple(s for each in registry().ordered_features() for s in each.sentences(self))

    @property
    def assumptions(self) -> list[Mapping[str, object]]:
        """The defaults among its `warnings`, each with its `option`, `default` and `meaning`."""
        return assumptions(self.warnings)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Its other `warnings`."""
        return cautions(self.warnings)

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The metrics that fit on a line, as the problem labels them."""
        return figures(self.metrics, self._declared)

    @property
    def tables(self) -> tuple[Table, ...]:
        """What the features list, such as the figures by zone."""
        return tuple(t for each in registry().ordered_features() for t in each.tables(self))

    @property
    def metric_tables(self) -> tuple[Table, ...]:
        """The metrics that do not fit on a line."""
        return metric_tables(self.metrics, self._declared)

    @property
    def _declared(self) -> tuple[Metric, ...]:
        return getattr(registry().problems.get(self.problem), "metrics", ())

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON holds it."""
        fields = attrs.asdict(self, filter=lambda field, _: field.name not in ("_draw", "extra"))
        fields |= {"headline": self.headline, "final_value": self.final_value}
        fields |= {"assumptions": self.assumptions, **self.extra}
        return {"format": RESULT_FORMAT, **json.loads(json.dumps(fields))}

    def to_series(self) -> Series:
        """As writers are given it."""
        return Series((self,))

    def to_frame(self) -> pd.DataFrame:
        """One row per sensor."""
        import pandas as pd

        columns = list(attrs.fields_dict(Sensor))
        return pd.DataFrame([attrs.astuple(sensor) for sensor in self.sensors], columns=columns)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file of the kind that its extension names; raises InputError if none does."""
        self.to_series().write(path)

    def plot(self) -> Any:
        """The map, as a matplotlib Figure."""
        return self.to_series().plot()

    def __repr__(self) -> str:
        lines = [self.lead, sentences.headline(self), self.verdict, *self.comparisons]
        if self.sensors:
            lines.append("Sensors: " + some([sensor.id for sensor in self.sensors], 20))
        return "\n".join([*filter(None, lines), *(f"Warning: {each}" for each in self.warnings)])


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Reported(Result):
    """A Report with the record of its run. The keys of its data are its attributes."""

    report: Report
    _draw: Callable[[], Scene] = attrs.Factory(lambda r: lambda: r.report.scene, takes_self=True)

    @classmethod
    def of(cls, report: Report, kind: str, **record: Any) -> Reported:
        """`record` holds fields of a Result, such as its `warnings` and `command`."""
        usual: dict[str, Any] = {"problem": kind, "solver": None, "status": "feasible"}
        usual |= {"lead": report.headline, "sensors": report.sensors, "extra": plain(report.data)}
        return cls(objective=kind, report=report, **usual | record)

    @property
    def verdict(self) -> str:
        """The report's remarks."""
        return " ".join(self.report.remarks)

    @property
    def figures(self) -> tuple[Figure, ...]:
        """The report's."""
        return self.report.figures

    @property
    def tables(self) -> tuple[Table, ...]:
        """The report's."""
        return self.report.tables

    def to_dict(self) -> dict[str, Any]:
        """The report's data, with the record of the run."""
        record = "headline warnings assumptions seconds input options seed versions command"
        fields = {name: getattr(self, name) for name in record.split() if name not in self.extra}
        return {"format": RESULT_FORMAT, **json.loads(json.dumps({**self.extra, **fields}))}

    def to_series(self) -> Series:
        """As writers are given it."""
        return Series((self,), self.objective)

    def to_frame(self) -> pd.DataFrame:
        """The report's first table."""
        import pandas as pd

        return pd.DataFrame(self.to_series().sensor_columns())

    def __repr__(self) -> str:
        warnings = (f"Warning: {each}" for each in self.warnings)
        return "\n".join([self.headline, *self.report.remarks, *warnings])


@attrs.frozen(repr=False)
class Series(Sequence[Result]):
    """Results side by side. In a sweep, `steps` holds each one's place on the axis named `axis`.

    `command` repeats the whole series, where a command line can. Its `kind` is `single`, `sweep`,
    `compare`, or that of a `report`, such as `location`.
    """

    results: tuple[Result, ...]
    kind: str = "single"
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
    def report(self) -> Report | None:
        """What there is to show, if it is no placement."""
        return next((each.report for each in self if isinstance(each, Reported)), None)

    @property
    def comparisons(self) -> tuple[str, ...]:
        """What the features have to say of the results together, in sentences."""
        features = registry().ordered_features()
        return tuple(sentence for each in features for sentence in each.series_sentences(self))

    @property
    def overview(self) -> Report | None:
        """What a feature makes of the whole sweep, such as a business case."""
        return next(filter(None, (f.overview(self) for f in registry().ordered_features())), None)

    def to_json(self) -> str:
        """One object for a single result, else a list."""
        found = [result.to_dict() for result in self]
        alone = self.kind == "single" or self.report is not None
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
        In a sweep or a comparison, each row also tells of its result. For a report, the rows
        are those of its first table instead.
        """
        if self.report is not None:
            return self.report.tables[0].values() if self.report.tables else {}
        columns = sensor_columns([result.sensors for result in self], every_field)
        owners = [index for index, result in enumerate(self) for _ in result.sensors]
        if self.steps:
            columns["step"] = [self.steps[index] for index in owners]
        if self.kind != "single":
            for name in ("solver", "status", "value", "total_cost", "bound", "gap"):
                columns[name] = [getattr(self[i], name.removeprefix("total_")) for i in owners]
            for metric in self[0].stands_for:
                columns[metric.name] = [self[i].metrics[metric.name] for i in owners]
        return columns

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file of the kind that its extension names; raises InputError if none does."""
        if own := self.report and self.report.files.get(Path(path).suffix.lower()):
            with atomic_path(Path(path)) as scratch:
                return own(scratch)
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
        return "\n".join([*map(sentences.headline, self), *self.comparisons])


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
    """By extension."""
    return {_Json.name: _Json(), **registry().writers}


def writer_for(path: Path, crs: str | None) -> Writer:
    """The writer, once it is clear that the file can be written."""
    if (writer := writers().get(path.suffix.lower())) is None:
        known = ", ".join(writers())
        raise InputError(f"{path}: no installed writer takes this extension (there are: {known})")
    check_writable(path)
    writer.check(crs)
    return writer
