"""A result's sensors, unseen events and metrics, as tiles, figures and tables of text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import attrs

from sensorctl import Result, Sensor
from sensorctl.plugin import amount, counted
from sensorctl_report._symbols import is_idle
from sensorctl_report._words import capital, is_share, measured, share, titled, worth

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
    """Columns of text by their headings. Those in `numeric` are set to the right.

    `key` is the column of ids on the map, `bars` a column with the sizes to draw behind it, and
    `flagged` the rows that stand out.
    """

    title: str
    columns: Mapping[str, Sequence[str]]
    numeric: tuple[str, ...] = ()
    key: str = ""
    bars: tuple[str, Sequence[float]] | None = None
    flagged: tuple[int, ...] = ()


def tiles(result: Result) -> list[Tile]:
    if rows := _candidates(result):
        finding = result.to_dict()["finding"]
        doubt = Tile("Finding", capital(finding), "so the search area is doubtful")
        return _search_tiles(rows) if finding == "one event" else [doubt]
    if result.value is None:
        return []
    new = sum(not sensor.existing for sensor in result.sensors)
    moved = sum(sensor.moved_from is not None for sensor in result.sensors)
    facts = {
        f"costing {amount(result.cost)}": result.cost != new,
        f"beside {len(result.sensors) - new:,} existing": new < len(result.sensors),
        f"{moved:,} moved": moved,
    }
    bought = ", ".join(fact for fact, holds in facts.items() if holds)
    # The mean over the phases is what was optimised, but it is not what the utility ends up with.
    value = result.phases[-1]["value"] if result.phases else result.value
    remarks, filled = [], None
    if result.sense == "max" and result.perfect and 0 <= value <= result.perfect:
        filled = value / result.perfect
        remarks += [f"{share(filled)} of {worth(result, result.perfect)}"] * (not is_share(result))
    elif result.baseline is not None and result.before is None:
        remarks.append(f"{worth(result, result.baseline)} with no sensors")
    if result.before is not None:
        remarks.append(f"{worth(result, result.before)} before")
    label = capital(measured(result)) + (", in the end" if result.phases else "")
    found = [
        Tile("Sensors" if result.before is None else "New sensors", f"{new:,}", bought),
        Tile(label, worth(result, value), "; ".join(remarks), filled),
    ]
    if result.unseen_label:
        found.append(
            Tile(capital(result.unseen_label) + if_working(result), f"{len(result.unseen):,}")
        )
    return found


def if_working(result: Result) -> str:
    """What to add to the title of a finding, where the value counts failures and it does not."""
    counts = result.failures and result.failures["all_working"] != result.value
    return ", if no sensor fails" if counts else ""


def _candidates(result: Result) -> list[dict[str, Any]]:
    return result.metrics["candidates"] if result.objective == "location" else []


def _search_tiles(rows: list[dict[str, Any]]) -> list[Tile]:
    area = [row for row in rows if row["in_area"]]
    most = rows[0]["probability"]
    ties = sum(math.isclose(row["probability"], most) for row in rows) - 1
    remark = f"a chance of {_chance(most)}" + (f", as for {counted(ties, 'other')}" if ties else "")
    found = [Tile("Likeliest place", rows[0]["id"], remark)]
    if area:
        chance = sum(row["probability"] for row in area)
        remark = f"together, a chance of {_chance(chance)}"
        found.append(Tile("Search area", counted(len(area), "place"), remark, chance))
    if metres := sum(row["pipe_m"] or 0 for row in area):
        length = (metres, "m") if metres < 1000 else (metres / 1000, "km")
        found.append(Tile("Pipe to search", amount(*length, digits=2)))
    return found


def _chance(probability: float) -> str:
    return "over 99%" if probability >= 0.995 else share(probability, 2)


def candidate_listing(result: Result) -> Listing | None:
    if not (rows := _candidates(result)):
        return None
    usual = ("id", "rank", "probability", "in_area", "x", "y")
    more = _listing("", [{k: v for k, v in row.items() if k not in usual} for row in rows])
    columns = {
        "#": [str(row["rank"]) for row in rows],
        "Place": [row["id"] for row in rows],
        "Chance": [_chance(row["probability"]) for row in rows],
    } | {name: cells for name, cells in more.columns.items() if set(cells) != {"-"}}
    bars = ("Chance", [row["probability"] for row in rows])
    return Listing("Likeliest places", columns, ("#", "Chance", *more.numeric), "Place", bars)


def sensor_listing(result: Result) -> Listing:
    sensors = result.sensors
    ids = [sensor.id for sensor in sensors]
    if result.value is None:
        return Listing("Sensors", {"": ids})
    columns = {"#": [str(rank) for rank in range(1, len(sensors) + 1)], "Sensor": ids}
    if planned := any(sensor.existing or sensor.phase for sensor in sensors):
        columns["Status"] = [_status(sensor) for sensor in sensors]
    if any(sensor.access_point for sensor in sensors):
        columns["Access point"] = [sensor.access_point or "" for sensor in sensors]
    if len({sensor.type for sensor in sensors}) > 1:
        columns["Type"] = [sensor.type or "" for sensor in sensors]
    words = len(columns)
    if any(sensor.cost != 1 for sensor in sensors if not sensor.existing):
        columns["Cost"] = ["" if sensor.existing else amount(sensor.cost) for sensor in sensors]
    gain = "Adds" if result.sense == "max" else "Saves"
    columns[gain] = [worth(result, sensor.adds) for sensor in sensors]
    if not planned and (totals := _running_totals(result)):
        columns["So far"] = [worth(result, total) for total in totals]
    if any(sensor.loses is not None for sensor in sensors):
        columns["Lost without it"] = [worth(result, sensor.loses) for sensor in sensors]
    return Listing(
        "Sensors",
        columns,
        ("#", *list(columns)[words:]),
        bars=(gain, [sensor.adds or 0 for sensor in sensors]),
        flagged=tuple(row for row, sensor in enumerate(sensors) if is_idle(sensor)),
    )


def is_wide(result: Result) -> bool:
    """Whether its table of sensors needs the whole width of a page."""
    return len(sensor_listing(result).columns) > 6


def _status(sensor: Sensor) -> str:
    if sensor.moved_from is not None:
        return f"Moved from {sensor.moved_from}"
    if sensor.existing:
        return "Existing, redundant" if is_idle(sensor) else "Existing"
    return "New" if sensor.phase is None else f"New in phase {sensor.phase}"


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
    title = capital(result.unseen_label or "not detected") + if_working(result)
    unseen = [Listing(title, {"": result.unseen})] if result.unseen else []
    metrics = [each for each in result.metrics.items() if each[1] is not _candidates(result)]
    if scenarios := result.scenarios:
        values = [worth(result, each["value"]) for each in scenarios]
        columns = {"Scenario": [each["name"] for each in scenarios], "Value": values}
        bars = ("Value", [each["value"] for each in scenarios])
        unseen.insert(0, Listing("Scenarios", columns, ("Value",), bars=bars))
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
        share(value) if {"share", "probability"} & set(name.split("_")) else amount(value, digits=3)
    )
