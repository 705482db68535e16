"""Sensors that are already chosen, among the choices of a study."""

from __future__ import annotations

from typing import Any

import numpy as np

from sensorctl._pipeline.choices import EXISTING, NEW
from sensorctl._pipeline.constrain import prepare
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import Options
from sensorctl._pipeline.placements import Listed, listed_sensors, placement_of, result_sensors
from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import ROUNDING


class Held:
    """The sensors of `--at` or `--placement`. The `options` take in those that were existing."""

    def __init__(self, options: Options, at: Any, placement: Any) -> None:
        existing = options.plan.existing
        if (at is None) == (placement is None) and (at is not None or existing is None):
            raise InputError("give either --at or --placement")
        self.options, self._at, self._reading = options, at, Context()
        found = ("--at", []) if placement is None else result_sensors(placement, self._reading)
        self._name, self._listed = found[0], [each for each in found[1] if not each.get("existing")]
        if owned := [each for each in found[1] if each.get("existing")]:
            known = {each.get(key) for each in owned for key in ("id", "moved_from")}
            others = listed_sensors(existing, "--existing", self._reading)
            others = [each for each in others if each["id"] not in known]
            self.options = options.changed(existing=owned + others)

    def among(self, study: Study, options: Options | None = None) -> tuple[Job, Placement]:
        if self._at is not None:
            types = study.catalogue.types if study.catalogue else ()
            found = listed_sensors(self._at, "--at", self._reading, sites=study.sites, types=types)
            self._at, self._listed = None, found
        job = prepare(study, options, given=self._listed)
        job.context.warnings += self._reading.warnings
        return job, _chosen(job, self._name, self._listed)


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
