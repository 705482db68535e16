"""Making a Result: the core works out every figure in it from the placement itself."""

from __future__ import annotations

from collections import Counter

import attrs

from sensorctl._pipeline.formulation import Formulation
from sensorctl._plain import plain
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.objective import perfect_value
from sensorctl._protocols.sensor import Sensor
from sensorctl._protocols.sites import Placement
from sensorctl._registry import registry, versions
from sensorctl._results.result import Result
from sensorctl.models._ranking import ranked


def describe(formulation: Formulation, placement: Placement | None) -> Result:
    """The result for a placement among the choices, as if no search had been made."""
    loaded, options, measure = formulation.loaded, formulation.options, formulation.measure
    objective, features = measure.objective, registry().ordered_features()
    result = Result(
        problem=loaded.problem.name,
        objective=measure.name,
        solver=None,
        status="feasible",
        sense=objective.sense,
        label=measure.label,
        unit=options.objective_spec(measure.name).unit,
        baseline=plain(objective.value(Placement())),
        perfect=plain(perfect_value(objective, loaded.sites)),
        seconds=plain({"build": round(loaded.build_seconds, 3), "solve": 0}),
        input=loaded.input,
        options=options.record(),
        seed=formulation.context.seed,
        versions=versions() | loaded.engines,
        extra=dict.fromkeys(key for feature in features for key in feature.keys),
    )
    if placement is not None:
        result, placement = _with_placement(result, formulation, placement)
    for feature in features:
        result = feature.describe(result, formulation, placement)
    return attrs.evolve(result, warnings=tuple(formulation.context.warnings))


def _with_placement(
    result: Result, formulation: Formulation, placement: Placement
) -> tuple[Result, Placement]:
    """What each sensor adds is to the placement as it stands in the end."""
    task, measure, built = formulation.task, formulation.measure, formulation.built(placement)
    objective, sensors = measure.objective, built
    if built.positions is None and built.counts(1).max() > 1:  # A state takes a site only once.
        objective, sensors = formulation.over_choices(objective), placement
    order, adds, losses = ranked(objective, sensors, formulation.tier_of[placement.sites])
    placement, built = placement[order], built[order]
    findings, draw = measure.findings(formulation.loaded, built, formulation.context)
    formulation.stash.keep(findings)
    return attrs.evolve(
        result,
        value=plain(task.objective.value(placement)),
        cost=plain(task.cost(placement)),
        sensors=_sensors(formulation, placement, adds, losses),
        metrics=plain(findings.metrics),
        unseen=findings.unseen,
        unseen_label=findings.unseen_label,
        lead=findings.lead,
        draw=draw,
    ), placement


def _sensors(
    formulation: Formulation, placement: Placement, adds: FloatArray, losses: FloatArray
) -> tuple[Sensor, ...]:
    sites, sensors = formulation.task.sites, []
    used: Counter[str] = Counter()
    rows = zip(placement.sites, placement.coordinates(sites), adds, losses, strict=True)
    for choice, position, gain, loss in rows:
        site = sites.ids[choice]
        used[site] += 1
        while sites.free[choice] and f"{site}#{used[site]}" in sites.ids:
            used[site] += 1
        x, y, z = (*plain(position), None)[:3]
        name = f"{site}#{used[site]}" if sites.free[choice] else site
        kind = None if sites.type_of is None else sites.types[sites.type_of[choice]] or None
        cost, owned = plain(sites.costs[choice]), bool(formulation.tier_of[choice] == 0)
        sensors.append(Sensor(name, x, y, z, kind, cost, plain(gain), owned, plain(loss)))
    return tuple(sensors)
