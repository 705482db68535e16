"""What a plan adds to a result: its keys and its sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np

from sensorctl import Result, Sensor
from sensorctl._builtin.plans.access import NO_POINT, Access
from sensorctl._builtin.plans.choices import point_of, reachable, type_of
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl._builtin.plans.searching import AtOnce
from sensorctl.features import Formulation, plain, worth
from sensorctl.plugin import Placement, some


def describe(result: Result, formulation: Formulation, placement: Placement | None) -> Result:
    plan, objective = formulation.options.of(PlanOptions), formulation.measure.objective
    if plan.existing is not None:
        owned = Placement(formulation.site_of[formulation.installed])
        result = attrs.evolve(result, before=plain(objective.value(owned)))
    if placement is None:
        return result
    sensors = tuple(_sensors(result, formulation, placement, plan.phased))
    served = reachable(formulation)[placement.sites]
    unserved = [s.id for s, fits in zip(sensors, served, strict=True) if not (s.existing or fits)]
    if plan.access_points is not None and unserved:
        formulation.context.warn(
            f"No access point serves {some(unserved)}, where this plan has a sensor."
        )
    tiers, phases = formulation.tier_of[placement.sites], []
    for phase in range(1, 1 + plan.phase_count * plan.phased):
        bought = placement[tiers == phase]
        value = objective.value(formulation.built(placement[tiers <= phase]))
        cost = formulation.task.cost(bought)
        phases.append(plain({"phase": phase, "sensors": len(bought), "cost": cost, "value": value}))
    at_once = formulation.stash.get(AtOnce)
    return attrs.evolve(
        result,
        sensors=sensors,
        phases=tuple(phases) or None,
        at_once=at_once.figures if at_once else None,
    )


def _sensors(
    result: Result, formulation: Formulation, placement: Placement, phased: bool
) -> Iterator[Sensor]:
    sites, access = formulation.task.sites, formulation.loaded.stash.get(Access)
    kinds, points, vacated = type_of(sites), point_of(formulation), defaultdict(list)
    for old in np.setdiff1d(np.flatnonzero(formulation.installed), placement.sites):
        vacated[kinds[old]].append(sites.ids[old])
    for sensor, choice in zip(result.sensors, placement.sites, strict=True):
        if phased and not sensor.existing:
            sensor = attrs.evolve(sensor, phase=int(formulation.tier_of[choice]))
        if sensor.existing and not formulation.installed[choice]:
            sensor = attrs.evolve(sensor, moved_from=vacated[kinds[choice]].pop(0))
        if access is not None and (point := points[choice]) != NO_POINT:
            name, (x, y) = access.points.ids[point], plain(access.points.positions[point, :2])
            sensor = attrs.evolve(sensor, access_point=name, access_x=x, access_y=y)
        yield sensor


def sentences(result: Result) -> Iterator[str]:
    if result.before is not None and result.final_value is not None:
        yield (
            f"The existing sensors alone give {worth(result, result.before)}; "
            f"with this plan, {worth(result, result.final_value)}."
        )
    if result.phases:
        steps = (
            f"{worth(result, each['value'])} after phase {each['phase']}" for each in result.phases
        )
        yield (
            f"The phases give {', '.join(steps)}. The plan is judged by their mean, "
            f"{worth(result, result.value)}, so that it does well early too."
        )
    if result.at_once and (lost := result.at_once["loses"]) is not None:
        best = "the best plan" if result.at_once["gap"] == 0 else "the best plan found"
        loses = f"{worth(result, lost)} in the end" if lost else "nothing"
        value = worth(result, result.at_once["value"])
        yield f"Bought all at once, {best} gives {value}, so phasing loses {loses}."
