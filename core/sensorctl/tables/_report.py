"""What a command has to tell that is no placement, in terms that every writer can show."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
from numpy.typing import NDArray

from sensorctl._plain import plain
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.metric import Metric
from sensorctl._protocols.scene import Scene
from sensorctl._protocols.sensor import Sensor
from sensorctl._wording import amount

_SHORT_LIST = 6
_LARGER = {"min": (120, 60, "h", 2), "m": (10_000, 1000, "km", 3)}


@attrs.frozen
class Figure:
    """A number in words. A `main` one stands out, with a `remark`, and a meter `filled` so far."""

    label: str
    text: str
    remark: str = ""
    filled: float | None = None
    main: bool = True


@attrs.frozen(eq=False)
class Table:
    """Rows of JSON values. People see the `columns`, or else all; a file gets all.

    A row with `x` and `y` is a point of a layer. In a `route`, the rows are pipes of the map by
    `id`, in walking order: they make a crew's sheet, and a layer of lines. A workbook also shows
    how columns are worked out, by `formulas` such as `{flow} * {price}`. Each name is a column, or
    else the `name` of a row in another table, which has a `value`.
    """

    title: str
    rows: Sequence[Mapping[str, Any]]
    columns: tuple[Metric, ...] = ()
    route: bool = False
    formulas: Mapping[str, str] = attrs.field(factory=dict)

    def values(self) -> dict[str, list[Any]]:
        """Column by column, with any list as one text."""
        keys = [key for row in self.rows for key in row] or [each.name for each in self.columns]
        return {key: [_cell(row.get(key)) for row in self.rows] for key in dict.fromkeys(keys)}

    def texts(self) -> dict[str, list[str]]:
        """For people, by heading."""
        columns = self.columns or [Metric.among((), key) for key in self.values()]
        return {c.heading: [c.text(row.get(c.name)) for row in self.rows] for c in columns}


def _cell(value: object) -> object:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else plain(value)


@attrs.frozen(eq=False)
class Chart:
    """`lines` of values in `unit`, by name, along `x`: numbers, or instants as datetime64.

    Each of the `spans` is a label, a start and an end on `x`. Alone, they make a timeline.
    """

    title: str
    x: NDArray[Any]
    lines: Mapping[str, FloatArray] = attrs.field(factory=dict)
    unit: str = attrs.field(default="", kw_only=True)
    x_label: str = attrs.field(default="", kw_only=True)
    spans: Sequence[tuple[str, Any, Any]] = attrs.field(default=(), kw_only=True)


@attrs.frozen(eq=False, kw_only=True)
class Report:
    """The answer to the question in its `title`. `data` holds the keys of its JSON.

    The first of the `tables` is the one that a CSV file or a layer gets. The `scene` and the
    `sensors` make the map. `files` writes formats of its own, by extension, to a scratch path.
    An `alarming` headline is shown so.
    """

    title: str
    headline: str
    data: Mapping[str, Any]
    remarks: tuple[str, ...] = ()
    alarming: bool = False
    figures: tuple[Figure, ...] = ()
    tables: tuple[Table, ...] = ()
    charts: tuple[Chart, ...] = ()
    scene: Scene = attrs.field(factory=Scene)
    sensors: tuple[Sensor, ...] = ()
    files: Mapping[str, Callable[[Path], None]] = attrs.field(factory=dict)


def figures(metrics: Mapping[str, object], declared: Iterable[Metric]) -> tuple[Figure, ...]:
    """The metrics that fit on a line."""
    found = []
    for name, value in metrics.items():
        if value is not None and is_short(value):
            metric = Metric.among(declared, name)
            label, text = attrs.evolve(metric, unit="").heading, _with_unit(metric, value)
            filled = value if metric.unit == "%" and isinstance(value, int | float) else None
            found.append(Figure(label, text, filled=filled, main=metric.main))
    return tuple(found)


def metric_tables(metrics: Mapping[str, Any], declared: Sequence[Metric]) -> tuple[Table, ...]:
    """The metrics that do not."""
    found = []
    for name, value in metrics.items():
        if is_short(value):
            continue
        if isinstance(value, Mapping):
            value = [{"name": key, **_row(item, "value")} for key, item in value.items()]
        rows = [_row(item, name) for item in value]
        keys = dict.fromkeys(key for row in rows for key in row)
        columns = tuple(Metric.among(declared, key) for key in keys)
        found.append(Table(Metric.among(declared, name).heading, rows, columns))
    return tuple(found)


def _row(item: object, name: str) -> Mapping[str, object]:
    return item if isinstance(item, Mapping) else {name: item}


def _with_unit(metric: Metric, value: object) -> str:
    """A long time or length reads in hours or kilometres, as in a headline."""
    if metric.unit in _LARGER and isinstance(value, int | float):
        least, factor, unit, digits = _LARGER[metric.unit]
        if value >= least:
            return amount(value / factor, unit, digits=digits)
    return f"{metric.text(value)} {metric.unit * (metric.unit != '%')}".rstrip()


def is_short(value: object) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= _SHORT_LIST and not any(isinstance(v, Mapping | list) for v in value)
    return not value or not isinstance(value, Mapping)
