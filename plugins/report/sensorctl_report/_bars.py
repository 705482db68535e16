"""A plan beside what it would be set against, as groups of bars on one scale."""

from __future__ import annotations

import attrs

from sensorctl import Result
from sensorctl.plugin import amount, counted
from sensorctl_report._words import worth


@attrs.frozen
class Bar:
    """`filled` is its share of the full width. It is `ours` if it is a value of the plan."""

    label: str
    figure: str
    filled: float
    ours: bool


def bar_groups(result: Result) -> dict[str, list[Bar]]:
    """By heading. Means over the phases never share a group with values after one phase."""
    if result.value is None:
        return {}
    mean = ", as a mean over the phases" if result.phases else ""
    groups = {
        "Step by step" if result.phases else "Before and after": _steps(result),
        f"For the same cost{mean}": _obvious(result),
    }
    values = [value for rows in groups.values() for _, value, _ in rows if value is not None]
    if not values or min(values) < 0:
        return {}
    full = max(*values, (result.perfect or 0) if result.sense == "max" else 0) or 1
    return {
        heading: [
            Bar(label, worth(result, value), value / full, ours)
            for label, value, ours in rows
            if value is not None
        ]
        for heading, rows in groups.items()
        if rows
    }


def _steps(result: Result) -> list[tuple[str, float | None, bool]]:
    rows: list[tuple[str, float | None, bool]] = [("Existing sensors alone", result.before, False)]
    if not result.phases:
        return [] if result.before is None else [*rows, ("With this plan", result.value, True)]
    for phase in result.phases:
        bought = counted(int(phase["sensors"]), "sensor")
        bought += "" if phase["cost"] == phase["sensors"] else f" for {amount(phase['cost'])}"
        rows.append((f"Phase {phase['phase']}: {bought}", phase["value"], True))
    return [*rows, ("If all were bought at once", (result.at_once or {}).get("value"), False)]


def _obvious(result: Result) -> list[tuple[str, float | None, bool]]:
    if not result.obvious:
        return []
    return [
        ("This plan", result.value, True),
        ("Evenly spread", result.obvious["spread"], False),
        ("At random, typically", result.obvious["random"], False),
    ]
