"""The objectives that stand beside the main one, as a limit or as the other side of a curve."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from sensorctl._pipeline.devices import place_ids
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.judging import judge_of, seen_from
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import BUILDING, Options, resolve
from sensorctl._pipeline.scenarios import Variant
from sensorctl._protocols.arrays import IntArray
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.options import specs
from sensorctl._registry import registry
from sensorctl._store import instances
from sensorctl._wording import counted, some


def used_beside(options: Options, names: Iterable[str | None]) -> frozenset[str]:
    """Those of the names that the problem must be ready to judge by."""
    others = set()
    for name in filter(None, names):
        first, statistic = _split(options, name)
        others |= {name} if statistic else set()
        others |= {first} if _is_objective(options, first) else set()
    return frozenset(others)


def other_objective(job: Job, name: str) -> tuple[Objective, str]:
    """What `--limit` or `--against` names, over the job's choices; and its label.

    It is an objective of this problem, another input, or a saved instance of any problem, and may
    end in `:STATISTIC`. It judges the plan as it stands after the last phase.
    """
    study, options, choices = job.study, job.options, job.choices
    name, statistic = _split(options, name)
    objective: str | None = name
    site_of = None
    if not _is_objective(options, name) and os.path.exists(name):
        study, objective = _other_study(job, name), None
        options, site_of = study.options, _matched(job, study)
    if statistic is not None:
        if "statistic" not in specs(study.problem.options):
            raise InputError(f"{name}:{statistic}: {study.problem.name} has no --statistic")
        options = options.changed(statistic=statistic)
    context = study.context(options)
    judge = judge_of(study, options, context, objective, job.question.others)
    for warning in context.warnings:
        if warning not in job.context.warnings:
            job.context.warn(warning if study is job.study else f"{name}: {warning}")
    job.study.engines.update(study.engines)
    same = attrs.evolve(choices, phases=1, phase_of=np.zeros_like(choices.site_of))
    apart = site_of is not None and not np.array_equal(site_of, np.arange(len(study.sites)))
    if (apart or same.rearranged) and (choices.sites.free & choices.allowed).any():
        raise InputError(
            f"{name}: senses nothing from devices that go anywhere. Keep them to its sites, with "
            "--candidates or --access-points."
        )
    parts = tuple(seen_from(part, study.sites, site_of) for part in judge.parts)
    judge = attrs.evolve(job.judge, questions=judge.questions, parts=parts)
    if judge.chances is not None and not judge.can_fail:
        job.context.warn(f"{name} has no expected value, so it is judged as if no sensor failed.")
        judge = attrs.evolve(judge, chances=None)
    spec = options.objective_spec(judge.questions[0].objective)
    label = judge.label(spec.label) + f" ({spec.unit})" * bool(spec.unit)
    return same.judged_by(judge.objective), label


def _is_objective(options: Options, name: str) -> bool:
    return any(spec.name == name for spec in options.problem.objectives)


def _split(options: Options, name: str) -> tuple[str, str | None]:
    """`NAME:STATISTIC` in its parts."""
    first, colon, statistic = name.rpartition(":")
    whole = not colon or _is_objective(options, name) or os.path.exists(name)
    return (name, None) if whole else (first, statistic)


def _other_study(job: Job, source: str) -> Study:
    options = job.options
    problem = options.problem
    if instances.is_saved(source):
        problem = registry().problem(instances.problem_of(Path(source)))
    if problem is not options.problem:
        options = resolve(problem, {"workers": options.setup.workers}, BUILDING)
    else:
        # A saved instance keeps the sensing that it was built with.
        own = specs(problem.options).items() if instances.is_saved(source) else ()
        fixed = {name: None for name, spec in own if spec.building}
        options = options.changed(costs=None, devices=None, **fixed)
    with Study(source, options, job.study.progress, variants=[Variant()]) as other:
        return other


def _matched(job: Job, other: Study) -> IntArray:
    """The other study's site for each of the job's, by id; -1 where it has none."""
    ours, theirs = job.study.sites, other.sites
    if ours.ids == theirs.ids and job.study.catalogue is None:
        site_of = np.arange(len(ours))
    else:
        index = {site: at for at, site in enumerate(theirs.ids) if not theirs.free[at]}
        site_of = np.array([index.get(site, -1) for site in place_ids(ours)])
    found = site_of >= 0
    apart = np.abs(ours.positions[found, :2] - theirs.positions[site_of[found], :2]).max(axis=1)
    known = np.isfinite(apart)
    extent = np.ptp(ours.positions[found][known, :2], axis=0).max() if known.any() else 0
    if not found.any() or (apart[known] > 1e-3 * extent).sum() > known.sum() / 2:
        cause = "sites of the same ids lie elsewhere" if found.any() else "no site has the same id"
        raise InputError(f"{other.name}: is of another network than {job.study.name}: {cause}")
    if lacking := dict.fromkeys(ours.ids[site] for site in np.flatnonzero(~found & ~ours.free)):
        job.context.warn(
            f"{other.name} lacks {counted(len(lacking), 'site')}, where a sensor does nothing for "
            f"it: {some(list(lacking))}."
        )
    return site_of
