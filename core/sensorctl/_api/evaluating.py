"""`evaluate`."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from sensorctl._api.signatures import (
    File,
    Ids,
    Limits,
    Quantity,
    Table,
    Totals,
    Values,
    documented,
    keywords,
)
from sensorctl._pipeline.choices import EXISTING, NEW
from sensorctl._pipeline.constrain import Job, prepare
from sensorctl._pipeline.describe import describe
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import JUDGING, resolve
from sensorctl._pipeline.placements import Listed, listed_sensors, placement_of, result_sensors
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context, Progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import ROUNDING
from sensorctl._results.result import Result


@documented
def evaluate(
    problem: str,
    source: object,
    *,
    at: Ids | None = None,
    placement: Result | File | Mapping[str, object] | None = None,
    existing: Ids | None = None,
    access_points: Table | None = None,
    snap: Quantity | None = None,
    devices: Table | None = None,
    phases: Totals | None = None,
    phase_budgets: Totals | None = None,
    limit: Limits | None = None,
    objective: str | None = None,
    costs: Values | None = None,
    weights: Values | None = None,
    crs: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Result:
    """Score sensors that are already chosen, beside any `existing` ones. No search is made.

    Args:
        at: the sensors' sites or access points, each `ID` or `ID:TYPE`, in the order of purchase.
        placement: or the sensors of a Result, of its JSON file, or of that file's content.

    Returns:
        A Result, with no solver and no bound.

    Raises:
        InputError: the input or an option is bad. The message names the place and the cause.
        SensorctlError: a solver crashed, a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> sensorctl.evaluate("coverage", "example:Net3", at=["113", "205"]).status
        'feasible'
    """
    asked = resolve(problem, keywords(locals(), "at", "placement"), JUDGING)
    if (at is None) == (placement is None) and (at is not None or existing is None):
        raise InputError("give either --at or --placement")
    reading = Context()
    name, listed = ("--at", []) if placement is None else result_sensors(placement, reading)
    resolved = asked
    if owned := [each for each in listed if each.get("existing")]:
        known = {each.get(key) for each in owned for key in ("id", "moved_from")}
        others = listed_sensors(existing, "--existing", reading)
        resolved = asked.changed(existing=owned + [e for e in others if e["id"] not in known])
    with Study(source, resolved, progress) as study:
        if at is not None:
            types = study.catalogue.types if study.catalogue else ()
            listed = listed_sensors(at, name, reading, sites=study.sites, types=types)
        listed = [each for each in listed if each not in owned]
        job = prepare(study, given=listed)
        job.context.warnings += reading.warnings
        result = describe(job, _chosen(job, name, listed))
    return attrs.evolve(
        result, command=asked.command("evaluate", study.source, at=at, placement=placement)
    )


def _chosen(job: Job, name: str, listed: list[Listed]) -> Placement:
    """The existing sensors and the listed ones, among the job's choices."""
    choices, sites = job.choices, job.study.sites
    serves = choices.access.serves if choices.access else None
    given = placement_of(name, listed, sites, job.context, serves=serves)
    old = np.flatnonzero(choices.origin == EXISTING)
    taken = {choices.sites.ids[choice] for choice in old}
    new = np.array([sites.ids[site] not in taken for site in given.sites], dtype=bool)
    given, listed = given[new], [each for each, keep in zip(listed, new, strict=True) if keep]
    choice_at = np.full((len(sites), choices.phases), -1)
    for_sale = np.flatnonzero(choices.origin == NEW)
    choice_at[choices.site_of[for_sale], choices.phase_of[for_sale]] = for_sale
    if (choice_at[given.sites, 0] < 0).any():
        raise InputError(f"{name}: with phases, every device must be at a site")
    phases = _phases(job, name, listed, choices.sites.costs[choice_at[given.sites, 0]])
    chosen = np.append(old, choice_at[given.sites, phases])
    if given.positions is None or choices.rearranged:
        return Placement(chosen)
    return Placement(chosen, np.vstack([choices.sites.positions[old], given.positions]))


def _phases(job: Job, name: str, listed: list[Listed], costs: FloatArray) -> IntArray:
    """From 0: each sensor's own phase, or else the first with room for it and those before it."""
    plan, count = job.options.plan, job.choices.phases
    if not plan.phases and not plan.phase_budgets:
        return np.zeros(len(listed), dtype=np.int64)
    phases = np.maximum(
        np.searchsorted(plan.phases or [np.inf], 1 + np.arange(len(listed))),
        np.searchsorted(plan.phase_budgets or [np.inf], np.cumsum(costs) * (1 - ROUNDING)),
    )
    if all(isinstance(each.get("phase"), int) for each in listed):
        phases = np.array([each["phase"] - 1 for each in listed], dtype=np.int64)
    if len(beyond := np.flatnonzero((phases < 0) | (phases >= count))):
        raise InputError(f"{name}: {listed[beyond[0]]['id']!r} falls in none of the {count} phases")
    return phases
