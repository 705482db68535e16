"""What a run gives back: one Result, or a Series of them."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

import attrs

from sensorctl._protocols.scene import Scene
from sensorctl._wording import summarise, verdict

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 1


@attrs.frozen
class Sensor:
    """`adds` is how much it improves the value over the sensors listed before it."""

    id: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    type: str | None = None
    cost: float = 1
    adds: float | None = None
    existing: bool = False
    loses: float | None = None
    access_point: str | None = None
    access_x: float | None = None
    access_y: float | None = None
    phase: int | None = None
    moved_from: str | None = None


@attrs.frozen(kw_only=True, repr=False, slots=False)
class Result:
    """A checked answer. The fields are the keys of its JSON, described in docs/formats.md."""

    problem: str
    objective: str
    solver: str | None
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    value: float | None = None
    cost: float | None = None
    optimised: Literal["value", "cost"] | None = None
    bound: float | None = None
    gap: float | None = None
    sensors: tuple[Sensor, ...] = ()
    metrics: Mapping[str, Any] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()
    seconds: Mapping[str, float] = attrs.field(factory=dict)
    reason: str | None = None
    interrupted: bool = False
    sense: Literal["min", "max"] = "max"
    label: str = ""
    unit: str = ""
    baseline: float | None = None
    perfect: float | None = None
    target: float | None = None
    unseen: tuple[str, ...] = ()
    unseen_label: str = ""
    input: Mapping[str, str | None] = attrs.field(factory=dict)
    options: Mapping[str, Any] = attrs.field(factory=dict)
    seed: int = 0
    versions: Mapping[str, str] = attrs.field(factory=dict)
    command: str | None = None
    lead: str | None = None
    _draw: Callable[[], Scene] = attrs.field(default=Scene, eq=False)

    @cached_property
    def scene(self) -> Scene:
        """What there is to draw. A result that was read from JSON has an empty scene."""
        return self._draw()

    @property
    def verdict(self) -> str:
        """How good the placement is, in a sentence or two of plain words."""
        return verdict(self)

    def to_dict(self) -> dict[str, Any]:
        fields = attrs.asdict(self, filter=lambda field, _: field.name != "_draw")
        plain: dict[str, Any] = json.loads(json.dumps(fields))
        return {"format": RESULT_FORMAT, **plain}

    def to_frame(self) -> pd.DataFrame:
        """One row per sensor."""
        import pandas as pd

        columns = list(attrs.fields_dict(Sensor))
        return pd.DataFrame([attrs.astuple(sensor) for sensor in self.sensors], columns=columns)

    def write(self, path: str | os.PathLike[str]) -> None:
        """The extension picks the writer."""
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
    kind: Literal["single", "sweep", "compare"] = "single"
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

    def to_json(self) -> str:
        """One object for a single result, else a list."""
        found = [result.to_dict() for result in self]
        return json.dumps(found[0] if self.kind == "single" else found, indent=1, allow_nan=False)

    def to_frame(self) -> pd.DataFrame:
        """One row per result."""
        import pandas as pd

        names = ("solver", "status", "value", "cost", "bound", "gap")
        frame = pd.DataFrame([[getattr(r, name) for name in names] for r in self], columns=names)
        frame["seconds"] = [result.seconds.get("solve") for result in self]
        frame["sensors"] = [[sensor.id for sensor in result.sensors] for result in self]
        return frame.set_index(pd.Index(self.steps, name=self.axis)) if self.steps else frame

    def write(self, path: str | os.PathLike[str]) -> None:
        """The extension picks the writer."""
        from sensorctl._output import write

        write(self, path)

    def plot(self) -> Any:
        """The curve or the comparison, as a matplotlib Figure."""
        from sensorctl._output import figure

        return figure(self)

    def __repr__(self) -> str:
        return "\n".join(summarise(result).partition("\n")[0] for result in self)
