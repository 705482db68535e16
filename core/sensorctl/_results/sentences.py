"""A result in plain words."""

from __future__ import annotations

from sensorctl._results.record import Record
from sensorctl._wording import amount, counted, percent, some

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
    new = sum(not sensor.existing for sensor in result.sensors)
    bought = counted(new, "sensor" if result.before is None else "new sensor")
    bought += "" if result.cost == new else f" costing {amount(result.cost)}"
    if result.before is not None:
        moved = sum(sensor.moved_from is not None for sensor in result.sensors)
        bought += f" and {len(result.sensors) - new:,} existing"
        bought += f", {moved:,} of them moved" if moved else ""
    value = worth(result, result.value)
    if result.sense == "max" and result.perfect and result.perfect != 1:
        value += f" of {amount(result.perfect, digits=_DIGITS)}"
    elif result.sense == "min" and result.baseline is not None:
        value += f" ({amount(result.baseline, digits=_DIGITS)} with no sensors)"
    phases = f", as the mean of {len(result.phases)} phases" if result.phases else ""
    return f"{bought}; {result.label or result.objective}{phases}: {value}"


def lead(result: Record) -> str | None:
    """The problem's own lead takes every sensor to work, so it may not come first if they fail."""
    if result.failures is None or not result.failures["counted"]:
        return result.lead
    counting = f"Counting failures, the plan gives {worth(result, result.value)} ({result.label})."
    return counting + (f" If no sensor failed: {result.lead}" if result.lead else "")


def _uncertainties(result: Record) -> list[str]:
    said = []
    if scenarios := result.scenarios:
        ordered = sorted(scenarios, key=lambda each: each["value"], reverse=result.sense == "min")
        worst, best = (
            f"{worth(result, each['value'])} ({each['name']})" for each in (ordered[0], ordered[-1])
        )
        said.append(
            f"Of the {len(scenarios):,} scenarios, the best gives {best} and the worst {worst}. "
            "The map is of the worst, and the other figures are means over all."
        )
    if failures := result.failures:
        working, expected = worth(result, failures["all_working"]), failures["expected"]
        if failures["counted"]:
            said.append(
                f"If no sensor failed, the plan would give {working}. The map, the other figures "
                "and the list of what is missed are for that case."
            )
        said.append(
            f"With any {counted(failures['out'], 'sensor')} out, it gives "
            f"{worth(result, failures['worst'])} at worst"
            + (f", without {some(failures['worst_without'])}" if failures["worst_without"] else "")
            + f"; with none out, {working if expected is None else worth(result, expected)}."
        )
    return said


def comparisons(result: Record) -> tuple[str, ...]:
    said = _uncertainties(result)
    final = result.phases[-1]["value"] if result.phases else result.value
    if result.before is not None and final is not None:
        said.append(
            f"The existing sensors alone give {worth(result, result.before)}; "
            f"with this plan, {worth(result, final)}."
        )
    if result.phases:
        steps = (
            f"{worth(result, each['value'])} after phase {each['phase']}" for each in result.phases
        )
        said.append(f"The phases give {', '.join(steps)}.")
    if result.at_once and (lost := result.at_once["loses"]) is not None:
        best = "the best plan" if result.at_once["gap"] == 0 else "the best plan found"
        said.append(
            f"Bought all at once, {best} gives {worth(result, result.at_once['value'])}, so "
            + (
                f"phasing loses {worth(result, lost)} in the end."
                if lost
                else "phasing loses nothing."
            )
        )
    if obvious := result.obvious:
        spread = obvious["spread"]
        said.append(
            f"For the same cost{', and as a mean over the phases' if result.phases else ''}, "
            f"random sites typically give {worth(result, obvious['random'])}"
            + ("" if spread is None else f" and evenly spread ones {worth(result, spread)}")
            + f"; this plan beats {obvious['beaten']} of {obvious['draws']} random ones."
        )
    for limit in result.limits or ():
        value, bound = (amount(float(limit[key]), digits=4) for key in ("value", "limit"))
        meets = "meets" if limit["met"] else "misses"
        said.append(f"For {limit['name']} it gives {value}, which {meets} the limit of {bound}.")
    return tuple(said)


def summarise(result: Record) -> str:
    lines = [headline(result), verdict(result), *filter(None, [result.lead]), *comparisons(result)]
    if result.sensors:
        lines.append("Sensors: " + some([sensor.id for sensor in result.sensors], 20))
    lines.extend(f"Warning: {warning}" for warning in result.warnings)
    return "\n".join(lines)
