"""A plan in hand, judged under each of several assumptions, beside the best plan for each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError, Result
from sensorctl._builtin.plans.choices import place_of, translated, type_of
from sensorctl._builtin.uncertainty.measure import Uncertain
from sensorctl._builtin.uncertainty.options import Uncertainty
from sensorctl._builtin.uncertainty.scenarios import Chosen, Scenario, scenarios_of
from sensorctl._builtin.uncertainty.stress_sentences import Untested
from sensorctl.features import (
    Formulation,
    Given,
    Interruption,
    Loaded,
    Options,
    Progress,
    Search,
    Stash,
    able_solvers,
    constrain,
    describe,
    formulate,
    is_saved,
    placement_of,
    plain,
    relative_gap,
    specs,
)
from sensorctl.plugin import Context, Incremental, IntArray, Placement, Task

# For each search, unless there is a --time-limit. The plan in hand is a good start.
_SECONDS = 5
# A stand-in is among so many nearest sites, and does this share of what the sensor does.
_NEIGHBOURS, _AS_GOOD = 12, 0.95


def stressed(
    source: object,
    asked: Options,
    given: Given,
    name: str,
    values: Sequence[Any],
    request: Mapping[str, Any],
    progress: Progress | None,
) -> Iterator[Result]:
    """Along the values of an option; or for "draw", on the model itself (0) and on fresh draws.

    `request` holds the options of the searches.
    """
    if asked.of(Uncertainty).draws and is_saved(source):
        raise InputError(f"{source}: --draws needs the network itself, to simulate it again")
    cases = [asked if name == "draw" else asked.changed(**{name: value}) for value in values]
    rebuilt = name == "draw" or asked.specs[name].building or asked.problem.instance_type() is None
    with ExitStack() as stack:
        loaded, digests = None, []
        for value, options in zip(values, cases, strict=True):
            if loaded is None or rebuilt:
                stack.close()
                stash = _fresh(options.of(Uncertainty), value if name == "draw" else None)
                loaded = Loaded(source, options, progress, given=given, stash=stash)
                stack.enter_context(loaded)
            own = loaded.options if rebuilt else loaded.options.changed(**{name: value})
            ours = formulate(loaded, own, score=True)
            assert ours.given is not None
            result = _with_moves(describe(ours, ours.given), ours, given)
            with Interruption() as interruption:
                best = _best_for_case(ours, ours.given, request, interruption)
            fresh = int(value > 0) if name == "draw" else options.of(Uncertainty).draws or 0
            stress = plain({"option": name, "setting": value, "fresh_draws": fresh, **best})
            # Where a simulator ran, cases that come out alike are a finding.
            if not loaded.engines and (name == "draw" or (rebuilt and name in specs(Uncertainty))):
                digests.append(tuple(each.digest for each in loaded.variants))
            if len(digests) == len(cases) > 1 and len({*digests}) == 1 and all(digests[0]):
                stress = Untested(stress)
                result = attrs.evolve(result, warnings=(*result.warnings, stress.sentence))
            yield attrs.evolve(result, stress=stress, interrupted=interruption.happened)


def _with_moves(result: Result, ours: Formulation, given: Given) -> Result:
    """Moved sensors are held as existing ones, but `before` is of where they stand today."""
    homes = {each["id"]: each["moved_from"] for each in given.listed if each.get("moved_from")}
    if not homes:
        return result
    sensors = tuple(attrs.evolve(each, moved_from=homes.get(each.id)) for each in result.sensors)
    listed = [
        {"id": each.moved_from or each.id, "type": each.type} for each in sensors if each.existing
    ]
    try:
        today = placement_of(given.name, listed, ours.loaded.sites, Context(), owned=True)
    except InputError:  # This model lacks a site that a sensor came from.
        return result
    return attrs.evolve(result, sensors=sensors, before=plain(ours.measure.objective.value(today)))


def _fresh(asked: Uncertainty, draw: int | None) -> Stash:
    """Fresh draws take the place of those that a plan may have been made for."""
    if not asked.draws:
        return Stash()
    found = [attrs.evolve(each, fresh=True) for each in scenarios_of(asked)]
    if draw == 0:
        return Stash([Chosen([Scenario(s.model, s.factor) for s in found if s.draw == 1])])
    return Stash([Chosen([each for each in found if draw in (None, each.draw)])])


def _best_for_case(
    ours: Formulation, placement: Placement, request: Mapping[str, Any], interruption: Interruption
) -> dict[str, Any]:
    """The best plan for this case that costs no more, and the stand-ins for the plan's sensors."""
    new, measure = placement[ours.tier_of[placement.sites] > 0], ours.measure
    size: dict[str, float] = {"sensors": len(new)}
    if ours.context.limited:
        size = {}
    elif np.ptp(ours.task.sites.costs[ours.tier_of > 0] if len(new) else 0):
        size = {"budget": ours.task.cost(new)}
    keywords = {"time_limit": _SECONDS, **request, **size}
    options = attrs.evolve(ours.options, scope="solve").changed(**keywords)
    found: dict[str, Any] = dict.fromkeys(("best", "bound", "best_sensors", "stand_ins"))
    expected = measure.expected if isinstance(measure, Uncertain) else measure.objective
    if not getattr(expected, "monotone", True):
        return found
    free = constrain(formulate(ours.loaded, options))
    chosen, value = translated(placement, ours, free), ours.task.objective.value(placement)
    start = None if -1 in chosen else Placement(chosen, placement.positions)
    if not able_solvers(free.task) or interruption.happened:
        return found
    search = Search(free, interruption)
    outcome, task = search.answer(attrs.evolve(free.task, start=start)), search.task
    if outcome.placement is None:
        return found
    best, sensors = task.score(outcome.placement), (task.sites, outcome.placement)
    if task.sign * (best - value) > 0 or relative_gap(best, value) < 1e-9:
        best, sensors = value, (ours.task.sites, placement)
    elif start is not None and start.positions is None:
        sensors = (task.sites, _leaning(task, outcome.placement, start))
    # The plan in hand may break a limit of the search, and so pass its bound.
    passed = outcome.bound is not None and task.sign * (outcome.bound - best) > 0
    found |= {"best": best, "bound": best if passed else outcome.bound}
    if not (task.sites.free & task.allowed).any():
        found["best_sensors"] = [sensors[0].ids[site] for site in sensors[1].sites]
        found["stand_ins"] = start and _stand_ins(free, start)
    return found


def _leaning(task: Task, best: Placement, given: Placement) -> Placement:
    """The best plan, with a given sensor in place of each of its own that is no better."""
    if not isinstance(task.objective, Incremental) or best.positions is not None:
        return best
    state = task.objective.start()
    for site in best.sites:
        state.add(site)
    for site in np.setdiff1d(best.sites, given.sites):
        state.drop(site)
        others = np.append(np.setdiff1d(given.sites, best.sites), site)
        gains = state.gains(others)
        kept = best.sites[best.sites != site]
        plans = (
            Placement(np.append(kept, each)) for each in others[gains >= gains[-1] * (1 - 1e-9)]
        )
        best = next(plan for plan in plans if plan.sites[-1] == site or not task.violation(plan))
        state.add(best.sites[-1])
    return best


def _stand_ins(choices: Formulation, placement: Placement) -> dict[str, list[str]] | None:
    """For each new sensor, the nearby sites where it would do about as much, the nearest first."""
    objective, sites, ids = choices.task.objective, choices.task.sites, choices.task.sites.ids
    if not isinstance(objective, Incremental):
        return None
    state, found = objective.start(), {}
    for site in placement.sites:
        state.add(site)
    vacant = choices.task.allowed & ~np.isin(place_of(sites), place_of(sites)[placement.sites])
    kinds = type_of(sites) * (1 + choices.tier_of.max()) + np.maximum(choices.tier_of, 1)
    for site in placement.sites[~choices.installed[placement.sites]]:
        near = _nearest(choices, site, np.flatnonzero(vacant & (kinds == kinds[site])))
        state.drop(site)
        gains = state.gains(np.append(near, site))
        state.add(site)
        able = near[gains[:-1] >= _AS_GOOD * gains[-1]]
        found[ids[site]] = [ids[other] for other in able[:_NEIGHBOURS]]
    return found


def _nearest(choices: Formulation, site: int, others: IntArray) -> IntArray:
    """A table has no map, so there every site is a neighbour."""
    positions = choices.task.sites.positions[:, :2]
    if not np.isfinite(positions[site]).all():
        return others
    apart = np.linalg.norm(positions[others] - positions[site], axis=1)
    return others[np.argsort(apart, kind="stable")[:_NEIGHBOURS]]
