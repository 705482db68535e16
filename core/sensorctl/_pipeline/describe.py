"""Making a Result: the core works out every figure in it from the placement itself."""

from __future__ import annotations

from collections import Counter, defaultdict

import attrs
import numpy as np

from sensorctl._pipeline.access import NO_POINT
from sensorctl._pipeline.choices import EXISTING, MOVED, NEW, Choices
from sensorctl._pipeline.findings import failures, seen
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.obvious import obvious_plans
from sensorctl._pipeline.ranking import ranked
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.objective import perfect_value
from sensorctl._protocols.sites import Placement
from sensorctl._registry import versions
from sensorctl._results.record import Sensor, plain
from sensorctl._results.result import Result
from sensorctl._results.sentences import lead
from sensorctl._wording import some


def describe(job: Job, placement: Placement | None) -> Result:
    """The result for a placement among the job's choices, as if no search had been made."""
    study, options, objective = job.study, job.options, job.objective
    spec = options.objective_spec(job.question.objective)
    owned = Placement(job.choices.site_of[job.choices.origin == EXISTING])
    result = Result(
        problem=study.problem.name,
        objective=spec.name,
        solver=None,
        status="feasible",
        sense=objective.sense,
        label=job.judge.label(study.problem.label(job.question) or spec.label),
        unit=spec.unit,
        baseline=plain(objective.value(Placement())),
        perfect=plain(perfect_value(objective, study.sites)),
        before=None if options.plan.existing is None else plain(objective.value(owned)),
        seconds=plain({"build": round(study.build_seconds, 3), "solve": 0}),
        input=study.input,
        options=options.record(),
        seed=job.context.seed,
        versions=versions() | study.engines,
    )
    if placement is not None:
        result = _with_placement(result, job, placement)
    return attrs.evolve(result, warnings=tuple(job.context.warnings))


def _with_placement(result: Result, job: Job, placement: Placement) -> Result:
    task, choices = job.task, job.choices
    tiers = np.where(choices.origin == NEW, 1 + choices.phase_of, 0)[placement.sites]
    order, adds, losses = ranked(task.objective, placement, tiers)
    placement = placement[order]
    built = choices.built(placement)
    found = seen(job, built)
    findings = found.findings
    phased = bool(job.options.plan.phases or job.options.plan.phase_budgets)
    sensors = _sensors(choices, placement, adds, losses, phased)
    unserved = [each.id for each in sensors if not each.existing and each.access_point is None]
    if choices.access is not None and unserved:
        job.context.warn(f"No access point serves {some(unserved)}, where this plan has a sensor.")
    values = [(limit, limit.objective.value(placement)) for limit in job.limits]
    limits = [
        {"name": limit.name, "value": value, "limit": limit.value, "met": bool(limit.met_by(value))}
        for limit, value in values
    ]
    value = task.objective.value(placement)
    result = attrs.evolve(
        result,
        value=plain(value),
        cost=plain(task.cost(placement)),
        sensors=sensors,
        metrics=plain(findings.metrics),
        unseen=findings.unseen,
        unseen_label=findings.unseen_label,
        lead=findings.lead,
        phases=tuple(_phase(job, placement, at) for at in range(choices.phases))
        if phased
        else None,
        obvious=plain(obvious_plans(job, placement, value)),
        limits=tuple(plain(limits)) or None,
        failures=plain(failures(job, built, [sensor.id for sensor in sensors])),
        scenarios=found.scenarios and tuple(plain(found.scenarios)),
        draw=found.draw,
    )
    return attrs.evolve(result, lead=lead(result))


def _phase(job: Job, placement: Placement, phase: int) -> dict[str, float]:
    choices = job.choices
    new = placement[(choices.origin == NEW)[placement.sites]]
    bought = new[choices.phase_of[new.sites] == phase]
    value = job.objective.value(choices.built(placement, phase))
    facts = {"phase": phase + 1, "sensors": len(bought), "cost": job.task.cost(bought)}
    return plain(facts | {"value": value})


def _sensors(
    choices: Choices, placement: Placement, adds: FloatArray, losses: FloatArray, phased: bool
) -> tuple[Sensor, ...]:
    sites, point_of, kind_of = choices.sites, choices.point_of, choices.kind_of
    vacated = defaultdict(list)
    for old in np.setdiff1d(np.flatnonzero(choices.origin == EXISTING), placement.sites):
        vacated[kind_of[old]].append(sites.ids[old])
    used: Counter[str] = Counter()
    sensors = []
    rows = zip(placement.sites, placement.coordinates(sites), adds, losses, strict=True)
    for choice, position, gain, loss in rows:
        site, origin, kind = sites.ids[choice], choices.origin[choice], kind_of[choice]
        used[site] += 1
        while sites.free[choice] and f"{site}#{used[site]}" in sites.ids:
            used[site] += 1
        x, y, z = (*plain(position), None)[:3]
        sensor = Sensor(
            f"{site}#{used[site]}" if sites.free[choice] else site,
            x,
            y,
            z,
            (sites.types[kind] or None) if sites.types else None,
            plain(sites.costs[choice]),
            plain(gain),
            existing=bool(origin != NEW),
            loses=plain(loss),
            phase=int(choices.phase_of[choice]) + 1 if phased and origin == NEW else None,
            moved_from=vacated[kind].pop(0) if origin == MOVED else None,
        )
        if choices.access is not None and (point := point_of[choice]) != NO_POINT:
            points = choices.access.points
            x, y = plain(points.positions[point, :2])
            sensor = attrs.evolve(sensor, access_point=points.ids[point], access_x=x, access_y=y)
        sensors.append(sensor)
    return tuple(sensors)
