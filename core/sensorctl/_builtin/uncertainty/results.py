"""What scenarios and failures add to a result: their keys and their sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs

from sensorctl import Result
from sensorctl._builtin.uncertainty.measure import Uncertain
from sensorctl._builtin.uncertainty.outages import MOST_CASES, worst_outage
from sensorctl.features import Formulation, plain, worth
from sensorctl.plugin import Placement, counted, some


def describe(
    result: Result, formulation: Formulation, measure: Uncertain, placement: Placement
) -> Result:
    """For a placement on the loaded sites."""
    if len(measure.parts) > 1:
        pairs = zip(formulation.loaded.variants, measure.by_scenario(placement), strict=True)
        rows = [{"name": variant.name, "value": value} for variant, value in pairs]
        result = attrs.evolve(result, scenarios=tuple(plain(rows)))
    asked = measure.asked
    if not (measure.fails or asked.outages or asked.survive):
        return result
    out = asked.outages or asked.survive or 1
    if math.comb(len(placement), out) > MOST_CASES:
        formulation.context.warn(
            f"There are too many ways for {out} of {len(placement):,} sensors to be out, so the "
            "worst case is for one."
        )
        out = 1
    worst, gone = worst_outage(measure.expected, placement, out)
    failures = {
        "counted": measure.fails or bool(asked.survive),
        "all_working": measure.sure.value(placement),
        "expected": measure.expected.value(placement) if measure.fails else None,
        "out": out,
        "worst": worst,
        "worst_without": [result.sensors[place].id for place in gone],
    }
    headline = result.lead
    if failures["counted"]:  # The problem's own headline takes every sensor to work.
        value = worth(result, measure.objective.value(placement))
        headline = f"Counting failures, the plan gives {value} ({result.label})."
        headline += f" If no sensor failed: {result.lead}" if result.lead else ""
    return attrs.evolve(result, failures=plain(failures), lead=headline)


def sentences(result: Result) -> Iterator[str]:
    if scenarios := result.scenarios:
        ordered = sorted(scenarios, key=lambda each: each["value"], reverse=result.sense == "min")
        worst, best = (
            f"{worth(result, each['value'])} ({each['name']})" for each in (ordered[0], ordered[-1])
        )
        yield (
            f"Of the {len(scenarios):,} scenarios, the best gives {best} and the worst {worst}. "
            "The map is of the worst, and the other figures are over all."
        )
    if failures := result.failures:
        working, expected = worth(result, failures["all_working"]), failures["expected"]
        if failures["counted"]:
            yield (
                f"If no sensor failed, the plan would give {working}. The map, the other figures "
                "and the list of what is missed are for that case."
            )
        yield (
            f"With any {counted(failures['out'], 'sensor')} out, it gives "
            f"{worth(result, failures['worst'])} at worst"
            + (f", without {some(failures['worst_without'])}" if failures["worst_without"] else "")
            + f"; with none out, {working if expected is None else worth(result, expected)}."
        )
