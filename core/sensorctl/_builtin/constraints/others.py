"""The objectives that stand beside the main one, as a limit or as the other side of a curve."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.features import (
    Formulation,
    Loaded,
    Measure,
    Options,
    is_saved,
    problem_of,
    resolve,
    seen_from,
    specs,
)
from sensorctl.plugin import IntArray, Objective, counted, some


def used_beside(options: Options, names: Iterable[str | None]) -> frozenset[str]:
    """Those of the names that the problem must be ready to judge by."""
    others = set()
    for name in filter(None, names):
        first, statistic = _split(options, name)
        others |= {name} if statistic else set()
        others |= {first} if _is_objective(options, first) else set()
    return frozenset(others)


def other_objective(formulation: Formulation, name: str) -> tuple[Objective, str]:
    """What `--limit` or `--against` names, over the choices; and its label.

    It is an objective of this problem, another input, or a saved instance of any problem, and may
    end in `:STATISTIC`. It judges the plan as it stands after the last phase.
    """
    ours, options, context = formulation.loaded, formulation.options, formulation.context
    name, statistic = _split(options, name)
    loaded, site_of = ours, None
    objective: str | None = name
    if not _is_objective(options, name) and os.path.exists(name):
        loaded, objective = _other_input(formulation, name), None
        options, site_of = loaded.options, _matched(formulation, loaded)
    if statistic is not None:
        if "statistic" not in specs(loaded.problem.options):
            raise InputError(f"{name}:{statistic}: {loaded.problem.name} has no --statistic")
        options = options.changed(statistic=statistic)
    loaded.other_objectives |= ours.other_objectives
    measure = Measure.of(loaded, options, own := loaded.context(options), objective)
    for warning in (each for each in own.warnings if each not in context.warnings):
        context.warn(warning if loaded is ours else f"{name}: {warning}")
    ours.engines.update(loaded.engines)
    task, maps = formulation.task, ((site_of, loaded), (formulation.site_of, ours))
    apart = any(m is not None and not np.array_equal(m, range(len(of.sites))) for m, of in maps)
    if apart and (task.sites.free & task.allowed).any():
        raise InputError(
            f"{name}: senses nothing from devices that go anywhere. Keep them to its sites, with "
            "--candidates or --access-points."
        )
    spec = options.objective_spec(measure.name)
    parts = tuple(seen_from(part, loaded.sites, site_of) for part in measure.objectives)
    measure = Measure(measure.questions, parts, spec.label, main=False, name=name)
    measure = measure.wrapped(ours, formulation.options, context)
    label = measure.label + f" ({spec.unit})" * bool(spec.unit)
    return formulation.over_choices(measure.objective), label


def _is_objective(options: Options, name: str) -> bool:
    return any(spec.name == name for spec in options.problem.objectives)


def _split(options: Options, name: str) -> tuple[str, str | None]:
    """`NAME:STATISTIC` in its parts."""
    first, colon, statistic = name.rpartition(":")
    whole = not colon or _is_objective(options, name) or os.path.exists(name)
    return (name, None) if whole else (first, statistic)


def _other_input(formulation: Formulation, source: str) -> Loaded:
    """One model with one kind of device. A saved instance senses as it was built to."""
    options, saved = formulation.options, is_saved(source)
    if saved and (problem := problem_of(Path(source))) != options.problem.name:
        options = resolve(problem, {"workers": options.setup.workers}, "build")
    else:
        kept = {"crs", *([] if saved else specs(options.problem.options))}
        dropped = {name for name, spec in options.specs.items() if spec.building} - kept
        dropped |= {"costs", "devices", "access_points", "snap", "id_column", "points_crs", "pool"}
        given, stored = (
            {name: value for name, value in each.items() if name not in dropped}
            for each in (options.given, options.stored)
        )
        options = attrs.evolve(options, given=given, stored=stored).changed()
    with Loaded(source, options, formulation.loaded.progress) as other:
        return other


def _matched(formulation: Formulation, other: Loaded) -> IntArray:
    """The other input's site for each of ours, by id; -1 where it has none."""
    ours, theirs = formulation.loaded.sites, other.sites
    if ours.ids == theirs.ids and ours.types == theirs.types:
        site_of = np.arange(len(ours))
    else:
        index = {site: at for at, site in enumerate(theirs.ids) if not theirs.free[at]}
        site_of = np.array([index.get(site, -1) for site in ours.places])
    found = site_of >= 0
    apart = np.abs(ours.positions[found, :2] - theirs.positions[site_of[found], :2]).max(axis=1)
    known = np.isfinite(apart)
    extent = np.ptp(ours.positions[found][known, :2], axis=0).max() if known.any() else 0
    if not found.any() or (apart[known] > 1e-3 * extent).sum() > known.sum() / 2:
        cause = "sites of the same ids lie elsewhere" if found.any() else "no site has the same id"
        raise InputError(
            f"{other.name}: is of another network than {formulation.loaded.name}: {cause}"
        )
    if lacking := dict.fromkeys(ours.ids[site] for site in np.flatnonzero(~found & ~ours.free)):
        formulation.context.warn(
            f"{other.name} lacks {counted(len(lacking), 'site')}, where a sensor does nothing for "
            f"it: {some(list(lacking))}."
        )
    return site_of
