"""A result's sensors, missed events and metrics, as tiles, figures and tables of text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate

import attrs

from sensorctl import Result, Sensor
from sensorctl.plugin import Figure, Table, amount
from sensorctl_report._symbols import is_idle
from sensorctl_report._words import capital, is_share, measured, share, worth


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


def tiles(result: Result) -> list[Figure]:
    """The sensors, and the figures of the headline. The objective has a section of its own."""
    main = [each for each in result.figures if each.main]
    if result.value is None:
        return main
    new = sum(not sensor.existing for sensor in result.sensors)
    moved = sum(sensor.moved_from is not None for sensor in result.sensors)
    facts = {
        f"costing {amount(result.cost)}": result.cost != new,
        f"beside {len(result.sensors) - new:,} existing": new < len(result.sensors),
        f"{moved:,} moved": moved,
    }
    bought = ", ".join(fact for fact, holds in facts.items() if holds)
    count = Figure("Sensors" if result.before is None else "New sensors", f"{new:,}", bought)
    main = [attrs.evolve(each, label=each.label + if_working(result)) for each in main]
    if main:
        return [count, *main]
    missed = Figure(capital(result.unseen_label) + if_working(result), f"{len(result.unseen):,}")
    return [count, _objective_tile(result), *[missed] * bool(result.unseen_label)]


def _objective_tile(result: Result) -> Figure:
    value, remarks, filled = result.final_value or 0, [], None
    if result.sense == "max" and result.perfect and 0 <= value <= result.perfect:
        filled = value / result.perfect
        remarks += [f"{share(filled)} of {worth(result, result.perfect)}"] * (not is_share(result))
    elif result.baseline is not None and result.before is None:
        remarks.append(f"{worth(result, result.baseline)} with no sensors")
    if result.before is not None:
        remarks.append(f"{worth(result, result.before)} before")
    label = capital(measured(result)) + (", in the end" if result.phases else "")
    return Figure(label, worth(result, value), "; ".join(remarks), filled)


def if_working(result: Result) -> str:
    """What to add to the title of a finding, where the value counts failures and it does not."""
    counts = result.failures and result.failures["all_working"] != result.final_value
    return ", if no sensor fails" if counts else ""


def main_listing(result: Result) -> Listing | None:
    """A report's first table, which stands beside the map in the place of the sensors."""
    return _listing(result.tables[0]) if result.to_series().report and result.tables else None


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


def long_listings(result: Result) -> list[Listing]:
    """The scenarios, what is missed, then the other tables."""
    found = []
    if scenarios := result.scenarios:
        values = [worth(result, each["value"]) for each in scenarios]
        columns = {"Scenario": [each["name"] for each in scenarios], "Value": values}
        bars = ("Value", [each["value"] for each in scenarios])
        found.append(Listing("Scenarios", columns, ("Value",), bars=bars))
    if result.unseen:
        title = capital(result.unseen_label or "not detected") + if_working(result)
        found.append(Listing(title, {"": result.unseen}))
    tables = result.tables[1:] if result.to_series().report else result.metric_tables
    first = [] if result.to_series().report else result.tables
    return [*map(_listing, first), *found, *(_listing(t) for t in tables if t.rows and not t.route)]


def _listing(table: Table) -> Listing:
    texts, values = table.texts(), table.values()
    if len(texts) == 1:
        return Listing(table.title, {"": next(iter(texts.values()))})
    names = dict(zip([each.name for each in table.columns] or values, texts, strict=True))
    numeric = tuple(
        heading
        for name, heading in names.items()
        if all(isinstance(value, int | float | None) for value in values.get(name, ()))
    )
    chance = names.get("probability")
    bars = (chance, values["probability"]) if chance and table.rows else None
    return Listing(table.title, texts, numeric, names.get("id", ""), bars)
