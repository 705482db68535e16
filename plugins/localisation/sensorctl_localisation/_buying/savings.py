"""The water and money that a plan saves, if `watch` reads its sensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensorctl.features import Formulation
from sensorctl.plugin import Placement
from sensorctl_localisation._buying.inputs import Inputs
from sensorctl_localisation._devices import Equipped

Case = Mapping[str, Any]

# The chi-square from which `watch` noticed leaks in simulated years, and how soon it did.
_LEAST_SIGNAL, _DAYS_AT_LIMIT, _LEAST_DAYS = 4.0, 12.0, 1.0
# For the range: leaks half or twice as plain, and the luck of nine years in ten.
_PLAINER, _DEVIATIONS = 4.0, 1.64
_CUBIC_METRES_A_DAY = 86.4  # at 1 L/s

FORMULAS = {
    "leaks_noticed": "{leaks_per_year} * {share_noticed}",
    "water_saved_m3": "{leaks_noticed} * {flow_l_s} * 86.4"
    " * MAX({days_unnoticed} - {days_to_notice}, 0) - {water_without_m3}",
    "water_worth": "{water_saved_m3} * {water_price}",
    "surveying": "({leaks_noticed} * {search_km} - {search_without_km}) * {survey_cost}",
    "running": "{sensors} * {sensor_cost_per_year}",
    "net_saving": "{water_worth} - {surveying} - {running}",
    "purchase": "{plan_cost} + {sensors} * {sensor_cost}",
    "payback_years": 'IF(AND({net_saving} > 0, {sensors} > 0), {purchase} / {net_saving}, "")',
    "net_over_years": "{years} * {net_saving} - {purchase}",
}


def economics(given: Inputs, formulation: Formulation, placement: Placement) -> dict[str, Any]:
    """Of the new sensors: what the existing ones and the tanks' gauges would save is taken off."""
    loaded, context = formulation.loaded, formulation.context
    kilometres = Equipped.of(formulation.measure.questions[0].instance).study.lengths.sum() / 1000
    rows = given.completed(kilometres, loaded.priced, context)
    inputs = values_of(rows)
    owned = Placement(np.flatnonzero(formulation.installed))
    new = int(np.count_nonzero(formulation.tier_of[placement.sites]))
    # The plan first, since its trials are still at hand from describing it.
    found, without = (_noticed(formulation, each, inputs) for each in (placement, owned))
    facts = {
        "sensors": new,
        "plan_cost": formulation.task.cost(placement) * loaded.priced,
        **{
            name: found[name]
            for name in ("share_noticed", "flow_l_s", "days_to_notice", "search_km")
        },
        "water_without_m3": without["water"],
        "search_without_km": inputs["leaks_per_year"]
        * without["share_noticed"]
        * without["search_km"],
    }
    case = worked(facts, inputs)
    for end in ("low", "high"):
        water = max(found[end] - without["water"], 0) if new or found != without else 0
        water = (min if end == "low" else max)(water, case["water_saved_m3"])
        more = (water - case["water_saved_m3"]) * inputs["water_price"]
        case |= {f"water_saved_{end}_m3": water, f"net_saving_{end}": case["net_saving"] + more}
    return case | {"inputs": rows}


def values_of(rows: Sequence[Case]) -> dict[str, float]:
    return {row["name"]: row["value"] for row in rows}


def worked(facts: Case, inputs: Mapping[str, float]) -> dict[str, Any]:
    """The facts, and what FORMULAS make of them."""
    noticed = inputs["leaks_per_year"] * facts["share_noticed"]
    days = max(inputs["days_unnoticed"] - facts["days_to_notice"], 0)
    water = noticed * facts["flow_l_s"] * _CUBIC_METRES_A_DAY * days - facts["water_without_m3"]
    water = round(water, 3)
    surveying = (
        round(noticed * facts["search_km"] - facts["search_without_km"], 9) * inputs["survey_cost"]
    )
    running = facts["sensors"] * inputs["sensor_cost_per_year"]
    net = water * inputs["water_price"] - surveying - running
    purchase = facts["plan_cost"] + facts["sensors"] * inputs["sensor_cost"]
    return {
        **facts,
        "leaks_noticed": noticed,
        "water_saved_m3": water,
        "water_worth": water * inputs["water_price"],
        "surveying": surveying,
        "running": running,
        "net_saving": net,
        "purchase": purchase,
        "payback_years": purchase / net if net > 0 and facts["sensors"] else None,
        "net_over_years": inputs["years"] * net - purchase,
    }


def varied(case: Case, name: str, factor: float) -> Case:
    """With one input multiplied. The leaks that are noticed stay the same ones."""
    inputs = values_of(case["inputs"])
    leaks = factor if name == "leaks_per_year" else 1
    days = factor if name == "days_unnoticed" else 1
    facts = {
        "plan_cost": case["plan_cost"] * (factor if name == "sensor_cost" else 1),
        "water_without_m3": case["water_without_m3"] * leaks * days,
        "search_without_km": case["search_without_km"] * leaks,
    }
    return worked({**case, **facts}, inputs | {name: inputs[name] * factor})


def best(cases: Sequence[Case]) -> Case:
    return max(cases, key=lambda case: (case["net_over_years"], -case["purchase"]))


def _noticed(
    formulation: Formulation, placement: Placement, inputs: Mapping[str, float]
) -> dict[str, float]:
    """Over the trial leaks of every scenario. The means are of those that are noticed in time."""
    from sensorctl_localisation._trials import outcomes_of

    built, columns = formulation.built(placement), []
    for question, variant in zip(
        formulation.measure.questions, formulation.loaded.variants, strict=True
    ):
        own = built if variant.site_of is None else Placement(variant.site_of[built.sites])
        each = outcomes_of(question, own)
        columns.append(
            [
                each.signals,
                1000 * each.flows,
                each.area_metres / 1000,
                each.weights / each.weights.sum(),
            ]
        )
    signals, flows, kilometres, weights = np.hstack(columns)
    weights, leaks = weights / weights.sum(), inputs["leaks_per_year"]

    def days_gained(plainer: float) -> Any:
        plain = signals * plainer / _LEAST_SIGNAL
        days = _LEAST_DAYS + _DAYS_AT_LIMIT / plain.clip(1)
        return (inputs["days_unnoticed"] - days).clip(0) * (plain > 1)

    def water(plainer: float, deviations: float) -> float:
        each = flows * _CUBIC_METRES_A_DAY * days_gained(plainer)
        mean = weights @ each
        return float(leaks * mean + deviations * np.sqrt(leaks * weights @ (each - mean) ** 2))

    gained = days_gained(1)
    noticed = weights * (gained > 0)
    share, flow = noticed.sum(), noticed @ flows
    return {
        "share_noticed": share,
        "flow_l_s": flow / (share or 1),
        "days_to_notice": (noticed * flows) @ (inputs["days_unnoticed"] - gained) / (flow or 1),
        "search_km": noticed @ kilometres / (share or 1),
        "water": water(1, 0),
        "low": water(1 / _PLAINER, -_DEVIATIONS),
        "high": water(_PLAINER, _DEVIATIONS),
    }
