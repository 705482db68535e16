"""A plan in hand, judged under each of several assumptions, beside the best plan for each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.choices import EXISTING, NEW
from sensorctl._pipeline.constrain import constrain, prepare
from sensorctl._pipeline.describe import describe
from sensorctl._pipeline.holding import Held
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import SEARCHING, Options, resolve
from sensorctl._pipeline.request import Scenarios
from sensorctl._pipeline.scenarios import Variant, variants_of
from sensorctl._pipeline.search import Search
from sensorctl._pipeline.series import axis_of, in_turn
from sensorctl._pipeline.solvers import able_solvers
from sensorctl._protocols.arrays import IntArray
from sensorctl._protocols.capabilities import Incremental
from sensorctl._protocols.context import Progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import specs
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import relative_gap
from sensorctl._protocols.task import Task
from sensorctl._results.record import plain
from sensorctl._results.result import Result, Series
from sensorctl._store import instances

# For each search, unless there is a --time-limit. The plan in hand is a good start.
_SECONDS = 5
# A stand-in is among so many nearest sites, and does this share of what the sensor does.
_NEIGHBOURS, _AS_GOOD = 12, 0.95


def stressed(
    source: Any,
    held: Held,
    name: str,
    values: Sequence[Any],
    request: Mapping[str, Any],
    progress: Progress | None,
) -> Series:
    """Along the values of an option; or for "draw", on the model itself (0) and on fresh draws.

    `request` holds the options of the searches.
    """
    problem = held.options.problem
    if held.options.scenarios.draws and instances.is_saved(source):
        raise InputError(f"{source}: --draws needs the network itself, to simulate it again")
    cases = [held.options if name == "draw" else held.options.changed(**{name: v}) for v in values]
    shaping = {
        k for k, spec in (specs(problem.options) | specs(Scenarios)).items() if spec.building
    }
    rebuilt = name in shaping | {"draw"} or problem.instance_type() is None

    def points(stack: ExitStack) -> Iterator[Result]:
        study = None
        for value, options in zip(values, cases, strict=True):
            if study is None or rebuilt:
                stack.close()
                variants = _variants(options, value if name == "draw" else None)
                study = stack.enter_context(Study(source, options, progress, variants=variants))
            own = study.options if rebuilt else study.options.changed(**{name: value})
            job, placement = held.among(study, own)
            result = describe(job, placement)
            with Interruption() as interruption:
                rival = _rival(job, placement, request, interruption)
            fresh = int(value > 0) if name == "draw" else options.scenarios.draws or 0
            stress = plain({"option": name, "setting": value, "fresh_draws": fresh, **rival})
            yield attrs.evolve(result, stress=stress, interrupted=interruption.happened)

    with ExitStack() as stack:
        results = in_turn(points(stack))
    axis, steps = axis_of(name, values)
    return Series(results, "sweep", axis, steps[: len(results)])


def _variants(options: Options, draw: int | None) -> list[Variant] | None:
    """Fresh draws take the place of those that a plan may have been made for."""
    if not options.scenarios.draws:
        return None
    found = [attrs.evolve(each, fresh=True) for each in variants_of(options.scenarios)]
    if draw == 0:
        return [Variant(each.model, each.factor) for each in found if each.draw == 1]
    return [each for each in found if draw in (None, each.draw)]


def _rival(
    job: Job, placement: Placement, request: Mapping[str, Any], interruption: Interruption
) -> dict[str, Any]:
    """The best plan for this case that costs no more, and the stand-ins for the plan's sensors."""
    options, ours = job.options, job.choices
    new = placement[ours.origin[placement.sites] == NEW]
    size: dict[str, float] = {"sensors": len(new)}
    if options.plan.phases or options.plan.phase_budgets:
        size = {}
    elif np.ptp(ours.sites.costs[ours.origin == NEW] if len(new) else 0):
        size = {"budget": job.task.cost(new)}
    keywords = {**options.given, "time_limit": _SECONDS, **request, **size}
    options = resolve(options.problem, keywords, SEARCHING, options.stored, options.implied)
    found: dict[str, Any] = dict.fromkeys(("best", "bound", "best_sensors", "stand_ins"))
    if not getattr(job.judge.expected, "monotone", True):
        return found
    rival = constrain(prepare(job.study, options))
    start, value = _among(rival, job, placement), job.task.objective.value(placement)
    if not able_solvers(rival.task) or interruption.happened:
        return found
    task, outcome = Search(rival, interruption).answer(attrs.evolve(rival.task, start=start))
    if outcome.placement is None:
        return found
    best, sensors = task.score(outcome.placement), (task.sites, outcome.placement)
    if task.sign * (best - value) > 0 or relative_gap(best, value) < 1e-9:
        best, sensors = value, (ours.sites, placement)
    elif start is not None and start.positions is None:
        sensors = (task.sites, _leaning(task, outcome.placement, start))
    # The plan in hand may break a limit of the search, and so pass its bound.
    passed = outcome.bound is not None and task.sign * (outcome.bound - best) > 0
    found |= {"best": best, "bound": best if passed else outcome.bound}
    if not (task.sites.free & task.allowed).any():
        found["best_sensors"] = [sensors[0].ids[site] for site in sensors[1].sites]
        found["stand_ins"] = start and _stand_ins(rival, start)
    return found


def _among(rival: Job, job: Job, placement: Placement) -> Placement | None:
    """A placement among the job's choices, among the rival's; None if they lack one."""
    ours, theirs = (
        np.column_stack([each.site_of, each.phase_of, each.origin])
        for each in (job.choices, rival.choices)
    )
    index = {tuple(row): at for at, row in enumerate(theirs.tolist())}
    found = [index.get(tuple(row), -1) for row in ours[placement.sites].tolist()]
    return None if -1 in found else Placement(found, placement.positions)


def _leaning(task: Task, best: Placement, held: Placement) -> Placement:
    """The best plan, with a held sensor in place of each of its own that is no better."""
    if not isinstance(task.objective, Incremental) or best.positions is not None:
        return best
    state = task.objective.start()
    for site in best.sites:
        state.add(site)
    for site in np.setdiff1d(best.sites, held.sites):
        state.drop(site)
        others = np.append(np.setdiff1d(held.sites, best.sites), site)
        gains = state.gains(others)
        kept = best.sites[best.sites != site]
        plans = (
            Placement(np.append(kept, each)) for each in others[gains >= gains[-1] * (1 - 1e-9)]
        )
        best = next(plan for plan in plans if plan.sites[-1] == site or not task.violation(plan))
        state.add(best.sites[-1])
    return best


def _stand_ins(job: Job, placement: Placement) -> dict[str, list[str]] | None:
    """For each new sensor, the nearby sites where it would do about as much, the nearest first."""
    objective, choices, ids = job.task.objective, job.choices, job.task.sites.ids
    if not isinstance(objective, Incremental):
        return None
    state, found = objective.start(), {}
    for site in placement.sites:
        state.add(site)
    vacant = choices.allowed & ~np.isin(choices.place_of, choices.place_of[placement.sites])
    kinds = choices.kind_of * choices.phases + choices.phase_of
    for site in placement.sites[choices.origin[placement.sites] != EXISTING]:
        near = _nearest(job, site, np.flatnonzero(vacant & (kinds == kinds[site])))
        state.drop(site)
        gains = state.gains(np.append(near, site))
        state.add(site)
        able = near[gains[:-1] >= _AS_GOOD * gains[-1]]
        found[ids[site]] = [ids[other] for other in able[:_NEIGHBOURS]]
    return found


def _nearest(job: Job, site: int, others: IntArray) -> IntArray:
    """A table has no map, so there every site is a neighbour."""
    positions = job.task.sites.positions[:, :2]
    if not np.isfinite(positions[site]).all():
        return others
    apart = np.linalg.norm(positions[others] - positions[site], axis=1)
    return others[np.argsort(apart, kind="stable")[:_NEIGHBOURS]]
