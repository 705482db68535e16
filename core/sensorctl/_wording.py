"""Numbers, lists and results in plain words."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sensorctl._result import Result


def amount(value: float | None, unit: str = "", *, digits: int = 6) -> str:
    """A number for people, with its unit: its whole part in full, and otherwise `digits` digits."""
    if value is None:
        return "-"
    whole = value == round(value) or abs(value) >= 10**digits - 0.5
    text = f"{value:,.0f}" if whole and abs(value) < 1e15 else f"{value:,.{digits}g}"
    return f"{text} {unit}".rstrip()


def percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{100 * share:.3g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """` Did you mean ...?`, or nothing if no known name is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    near = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=likeness)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def verdict(result: Result) -> str:
    if result.status == "infeasible":
        return f"No placement can meet this request. {result.reason or ''}".rstrip()
    if result.status == "unknown":
        return f"No placement was found, though one may exist. {result.reason or ''}".rstrip()
    if result.optimised is None:
        return "These sensors were scored as given; no search was made."
    by_cost = result.optimised == "cost"
    if result.status == "optimal" and result.value == result.baseline and not result.cost:
        return "No sensor is needed, or none that is allowed would help: see any warnings."
    if result.status == "optimal" and result.value == result.baseline and not by_cost:
        return "No placement within the limits improves on having no sensors, by this measure."
    if result.status == "optimal":
        better = (
            "cheaper placement achieves this"
            if by_cost
            else "placement within the limits does better"
        )
        return f"Proved the best possible: no {better}."
    if result.bound is None or result.gap is None or result.gap >= 1:
        return "This placement meets the request. How near it is to the best is not known."
    if by_cost:
        limit = f"none that achieves this costs less than {amount(result.bound)}"
    else:
        beyond = "above" if result.sense == "max" else "below"
        limit = f"no placement within the limits gets {beyond} {_worth(result, result.bound)}"
    gap = "0.01%" if result.gap < 1e-4 else percent(result.gap)
    if by_cost or result.sense == "min":
        return f"At most {gap} is left to save: {limit}."
    return f"This falls short of the best possible by {gap} at most: {limit}."


def _worth(result: Result, value: float) -> str:
    is_share = result.sense == "max" and result.perfect == 1 and not result.unit
    return f"{100 * value:.5g}%" if is_share else amount(value, result.unit)


def headline(result: Result) -> str:
    if result.value is None:
        return f"{result.problem}: {result.status}"
    count = len(result.sensors)
    cost = "" if result.cost == count else f" costing {amount(result.cost)}"
    value = _worth(result, result.value)
    if result.sense == "max" and result.perfect and result.perfect != 1:
        value += f" of {amount(result.perfect)}"
    elif result.sense == "min" and result.baseline is not None:
        value += f" ({amount(result.baseline)} with no sensors)"
    return f"{counted(count, 'sensor')}{cost}; {result.label or result.objective}: {value}"


def summarise(result: Result) -> str:
    lines = [headline(result), verdict(result)]
    if result.sensors:
        lines.append("Sensors: " + some([sensor.id for sensor in result.sensors], 20))
    lines.extend(f"Warning: {warning}" for warning in result.warnings)
    return "\n".join(lines)
