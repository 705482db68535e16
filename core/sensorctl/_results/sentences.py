"""A result in plain words."""

from __future__ import annotations

from sensorctl._results.record import Record
from sensorctl._wording import amount, counted, percent

# A model of a water network is good to no more than this.
_DIGITS = 3


def verdict(result: Record) -> str:
    if result.status == "infeasible":
        return f"No placement can meet this request. {result.reason or ''}".rstrip()
    if result.status == "unknown":
        return f"No placement was found, though one may exist. {result.reason or ''}".rstrip()
    if result.optimised is None:
        return "These sensors were scored as given; no search was made."
    by_cost = result.optimised == "cost"
    if result.status == "optimal" and result.value == result.before:
        return "No change to the existing sensors is needed, or none within the limits would help."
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
        # In full, since a bound that was rounded might be false.
        limit = f"no placement within the limits gets {beyond} {worth(result, result.bound, 6)}"
    gap = "0.01%" if result.gap < 1e-4 else percent(result.gap)
    if by_cost or result.sense == "min":
        return f"At most {gap} is left to save: {limit}."
    return f"This falls short of the best possible by {gap} at most: {limit}."


def worth(result: Record, value: float | None, digits: int = _DIGITS) -> str:
    """A value of the result's objective, with its unit."""
    if value is not None and result.sense == "max" and result.perfect == 1 and not result.unit:
        text = f"{100 * value:.{digits}g}%"
        return "over 99.9%" if text == "100%" and value < 1 else text
    return amount(value, result.unit, digits=digits)


def headline(result: Record) -> str:
    """One line: how many sensors, at what cost, and the objective's value."""
    if result.value is None:
        return f"{result.problem}: {result.status}"
    return f"{sensors_bought(result)}; {objective_value(result)}"


def sensors_bought(result: Record) -> str:
    new = sum(not sensor.existing for sensor in result.sensors)
    bought = counted(new, "sensor" if result.before is None else "new sensor")
    bought += "" if result.cost == new else f" costing {amount(result.cost)}"
    if result.before is not None:
        moved = sum(sensor.moved_from is not None for sensor in result.sensors)
        bought += f" and {len(result.sensors) - new:,} existing"
        bought += f", {moved:,} of them moved" if moved else ""
    return bought


def objective_value(result: Record) -> str:
    value = worth(result, result.final_value)
    if result.sense == "max" and result.perfect and result.perfect != 1:
        value += f" of {amount(result.perfect, digits=_DIGITS)}"
    elif result.sense == "min" and result.baseline is not None:
        value += f" ({amount(result.baseline, digits=_DIGITS)} with no sensors)"
    return f"{result.label or result.objective}: {value}"
