"""A result's sensors, unseen events and metrics, as tiles, figures and tables of text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import attrs

from sensorctl import Result
from sensorctl.plugin import amount
from sensorctl_report._words import capital, is_share, measured, rounded, share, titled, worth

_UNITS = {"m", "km", "m2", "m3", "s", "kg", "mg"}
_SHORT_LIST = 6


@attrs.frozen
class Tile:
    """`filled` is the share of its meter to fill, if it has one."""

    label: str
    figure: str
    remark: str = ""
    filled: float | None = None


@attrs.frozen
class Listing:
    """Columns of text by their headings. Those in `numeric` are set to the right."""

    title: str
    columns: Mapping[str, Sequence[str]]
    numeric: tuple[str, ...] = ()


def tiles(result: Result) -> list[Tile]:
    if result.value is None:
        return []
    count = len(result.sensors)
    cost = "" if result.cost == count else f"costing {amount(result.cost)}"
    remark, filled = "", None
    if result.sense == "max" and result.perfect and 0 <= result.value <= result.perfect:
        filled = result.value / result.perfect
        remark = "" if is_share(result) else f"{share(filled)} of {worth(result, result.perfect)}"
    elif result.baseline is not None:
        remark = f"{worth(result, result.baseline)} with no sensors"
    found = [
        Tile("Sensors", f"{count:,}", cost),
        Tile(capital(measured(result)), worth(result, result.value), remark, filled),
    ]
    if result.unseen_label:
        found.append(Tile(capital(result.unseen_label), f"{len(result.unseen):,}"))
    return found


def sensor_listing(result: Result) -> Listing:
    sensors = result.sensors
    columns = {
        "#": [str(rank) for rank in range(1, len(sensors) + 1)],
        "Sensor": [sensor.id for sensor in sensors],
    }
    if result.value is None:
        return Listing("Sensors", columns, ("#",))
    if len({sensor.type for sensor in sensors}) > 1:
        columns["Type"] = [sensor.type or "" for sensor in sensors]
    if any(sensor.cost != 1 for sensor in sensors):
        columns["Cost"] = [amount(sensor.cost) for sensor in sensors]
    columns[gain_heading(result)] = [worth(result, sensor.adds, 3) for sensor in sensors]
    if totals := _running_totals(result):
        columns["So far"] = [worth(result, total) for total in totals]
    return Listing("Sensors", columns, tuple(set(columns) - {"Sensor", "Type"}))


def gain_heading(result: Result) -> str:
    return "Adds" if result.sense == "max" else "Saves"


def _running_totals(result: Result) -> list[float]:
    """The value after each sensor, unless what they add does not lead to the result's value."""
    if result.baseline is None or result.value is None:
        return []
    sign = 1 if result.sense == "max" else -1
    gains = (sign * (sensor.adds or 0) for sensor in result.sensors)
    *before, last = accumulate(gains, initial=result.baseline)
    agrees = math.isclose(last, result.value, rel_tol=1e-6, abs_tol=1e-9 * abs(result.baseline))
    return [*before, result.value][1:] if agrees else []


def positions(result: Result) -> list[str]:
    return [
        ", ".join(f"{a} {getattr(s, a):.10g}" for a in "xyz" if getattr(s, a) is not None)
        for s in result.sensors
    ]


def figures(metrics: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The metrics that fit on a line."""
    return [
        (_heading(name), _text(value, name))
        for name, value in metrics.items()
        if value is not None and _is_short(value)
    ]


def long_listings(result: Result) -> list[Listing]:
    """What stays unseen, then the metrics that need a table."""
    title = capital(result.unseen_label or "not detected")
    unseen = [Listing(title, {"": result.unseen})] if result.unseen else []
    metrics = result.metrics.items()
    return unseen + [_listing(name, value) for name, value in metrics if not _is_short(value)]


def _is_short(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= _SHORT_LIST and not any(isinstance(v, Mapping | list) for v in value)
    return not value or not isinstance(value, Mapping)


def _listing(name: str, value: Any) -> Listing:
    if isinstance(value, Mapping):
        value = [
            {"name": key, **(item if isinstance(item, Mapping) else {"value": item})}
            for key, item in value.items()
        ]
    if not all(isinstance(item, Mapping) for item in value):
        return Listing(_heading(name), {"": [_text(item, name) for item in value]})
    keys = dict.fromkeys(key for record in value for key in record)
    columns = {_heading(key): [_text(record.get(key), key) for record in value] for key in keys}
    numeric = (k for k in keys if all(isinstance(r.get(k), int | float | None) for r in value))
    return Listing(_heading(name), columns, tuple(map(_heading, numeric)))


def _heading(name: str) -> str:
    stem, _, last = name.rpartition("_")
    if stem and last in _UNITS:
        return titled(stem.replace("_", " "), last)
    return capital(name.replace("_", " "))


def _text(value: Any, name: str = "") -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(_text(item, name) for item in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "-"
    return (
        share(value)
        if {"share", "probability"} & set(name.split("_"))
        else amount(rounded(value, 5))
    )
