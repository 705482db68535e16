"""What a solver chooses among: a site, with its device, its access point and its phase.

Existing sensors, moves and phases all come down to choices, so a solver need know of none of them.
A choice's tier is 0 if the utility owns the sensor, and else the phase in which it is bought.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl._builtin.plans.access import NO_POINT, Access
from sensorctl._builtin.plans.devices import UNLISTED, Catalogue
from sensorctl._builtin.plans.equipping import on_links
from sensorctl._builtin.plans.existing import existing_sites
from sensorctl._builtin.plans.options import PlanOptions
from sensorctl.features import Formulation
from sensorctl.plugin import BoolArray, FloatArray, Group, IntArray, Placement, Sites, Task, some

_ROUNDING = 1e-12


def place_of(sites: Sites) -> IntArray:
    """Sites with one id have one number here."""
    return _numbered(sites.ids)


@lru_cache(maxsize=1)
def _numbered(ids: tuple[str, ...]) -> IntArray:
    return np.unique(ids, return_inverse=True)[1]


def type_of(sites: Sites) -> IntArray:
    return np.zeros(len(sites), dtype=np.int64) if sites.type_of is None else sites.type_of


def point_of(formulation: Formulation) -> IntArray:
    """Each choice's access point, or NO_POINT."""
    if (access := formulation.loaded.stash.get(Access)) is None:
        return np.full(len(formulation.site_of), NO_POINT)
    return np.where(formulation.installed, NO_POINT, access.point_of[formulation.site_of])


def reachable(formulation: Formulation) -> BoolArray:
    """The choices that a crew can fit: all, unless there are access points."""
    anywhere = on_links(formulation.loaded) | (formulation.loaded.stash.get(Access) is None)
    return anywhere[formulation.site_of] | (point_of(formulation) != NO_POINT)


def is_rearranged(formulation: Formulation) -> bool:
    return formulation.task.objective is not formulation.measure.objective


def translated(placement: Placement, ours: Formulation, theirs: Formulation) -> list[int]:
    """Each of our chosen among their choices, in their last phase at the latest; or -1."""
    last = theirs.tier_of.max()
    own, other = (
        np.column_stack([each.site_of, np.minimum(each.tier_of, last), each.installed])
        for each in (ours, theirs)
    )
    index = {tuple(row): at for at, row in enumerate(other.tolist())}
    return [index.get(tuple(row), -1) for row in own[placement.sites].tolist()]


def choose(formulation: Formulation) -> Formulation:
    loaded, options, task = formulation.loaded, formulation.options, formulation.task
    plan, sites = options.of(PlanOptions), task.sites
    existing = existing_sites(loaded, plan, formulation.context)
    usable = _usable(formulation, existing)
    for_sale = np.array([kind != UNLISTED for kind in sites.types or [None]])[type_of(sites)]
    buying = plan.phased or not plan.move or formulation.context.limited
    count = plan.phases[-1] if plan.phases else None if buying else 0
    task = attrs.evolve(
        task,
        sites=attrs.evolve(sites, costs=np.where(existing, 0, sites.costs)),
        allowed=existing | (usable & for_sale),
        sensors=None if count is None else count + int(existing.sum()),
        budget=plan.phase_budgets[-1] if plan.phase_budgets else None,
    )
    found = attrs.evolve(formulation, task=task, tier_of=1 - existing, installed=existing)
    if plan.move or plan.phase_count > 1:
        if (sites.free & usable).any():
            found.context.warn(
                "With phases or moves, devices stand at sites alone, not anywhere between."
            )
        usable &= ~sites.free
        owned = np.isin(type_of(sites), type_of(sites)[existing]) & ~existing & bool(plan.move)
        owned &= ~on_links(loaded)
        new = [usable & for_sale & bool(buying)] * plan.phase_count
        found = _rearranged(found, sites.costs, [existing, usable & owned, *new])
    return found if found.given is None else attrs.evolve(found, given=_given(found, found.given))


def _usable(formulation: Formulation, existing: BoolArray) -> BoolArray:
    """Where a sensor may be put."""
    loaded, options, sites = formulation.loaded, formulation.options, formulation.task.sites
    plan, usable = options.of(PlanOptions), formulation.task.allowed.copy()
    if loaded.stash.get(Access) and options.scope == "solve":
        required = formulation.named(options.request.require, "--require")
        usable &= required | reachable(formulation)
    if not existing.any():
        return usable
    forbidden = formulation.named(options.request.forbid, "--forbid")
    if both := [sites.ids[site] for site in np.flatnonzero(existing & forbidden)]:
        raise InputError(f"--existing and --forbid both name {some(both)}")
    # Buying a sensor for the place of one that moves pays only if type, phase or cost can differ.
    varied = loaded.stash.get(Catalogue) or plan.phase_count > 1 or np.ptp(sites.costs)
    vacant = ~np.isin(place_of(sites), place_of(sites)[existing])
    return usable & (vacant | bool(plan.move and varied))


def _rearranged(formulation: Formulation, costs: FloatArray, parts: list[BoolArray]) -> Formulation:
    """The choices: the existing sensors, where they may move to, and each phase's new ones."""
    from sensorctl.models import staged

    site_of = np.concatenate([np.flatnonzero(part) for part in parts])
    if not len(site_of):
        raise InputError("no site is left open to a sensor")
    part_of = np.repeat(np.arange(len(parts)), [int(part.sum()) for part in parts])
    task, tier_of = formulation.task, np.maximum(part_of - 1, 0)
    phases = np.maximum(tier_of - 1, 0), len(parts) - 2
    task = attrs.evolve(
        task,
        sites=attrs.evolve(task.sites.taken(site_of), costs=np.where(tier_of, costs[site_of], 0)),
        objective=staged(task.objective, formulation.loaded.sites, site_of, *phases),
        allowed=np.ones(len(site_of), dtype=bool),
    )
    return attrs.evolve(
        formulation, task=task, site_of=site_of, tier_of=tier_of, installed=part_of == 0
    )


def _given(formulation: Formulation, given: Placement) -> Placement:
    """The existing sensors and the given ones, among the choices."""
    loaded, sites = formulation.loaded, formulation.task.sites
    assert loaded.given is not None
    plan, name = formulation.options.of(PlanOptions), loaded.given.name
    listed = loaded.given.sensors(formulation.context, loaded.sites)
    old = np.flatnonzero(formulation.installed)
    taken = {sites.ids[choice] for choice in old}
    new = np.flatnonzero([loaded.sites.ids[site] not in taken for site in given.sites])
    given, listed = given[new], [listed[at] for at in new.tolist()]
    choice_at = np.full((len(loaded.sites), 1 + plan.phase_count), -1)
    choice_at[formulation.site_of, formulation.tier_of] = np.arange(len(sites))
    if (choice_at[given.sites, 1] < 0).any():
        raise InputError(f"{name}: with phases, every device must be at a site")
    # Each has its own phase, or else the first with room for it and those before it.
    spent = np.cumsum(sites.costs[choice_at[given.sites, 1]]) * (1 - _ROUNDING)
    phases = 1 + np.maximum(
        np.searchsorted(plan.phases or [np.inf], 1 + np.arange(len(listed))),
        np.searchsorted(plan.phase_budgets or [np.inf], spent),
    )
    if plan.phased and all(isinstance(each.get("phase"), int) for each in listed):
        phases = np.array([each["phase"] for each in listed], dtype=np.int64)
    for at in np.flatnonzero((phases < 1) | (phases > plan.phase_count)).tolist():
        raise InputError(
            f"{name}: {listed[at]['id']!r} falls in none of the {plan.phase_count} phases"
        )
    chosen = np.append(old, choice_at[given.sites, phases])
    if given.positions is None or is_rearranged(formulation):
        return Placement(chosen)
    return Placement(chosen, np.vstack([sites.positions[old], given.positions]))


def constrain(formulation: Formulation) -> Task:
    task, plan = formulation.task, formulation.options.of(PlanOptions)
    stays = on_links(formulation.loaded)[formulation.site_of] | (not plan.move)
    required = np.flatnonzero(formulation.installed & stays)
    groups = (*task.groups, *_groups(formulation, plan))
    return attrs.evolve(task, required=np.union1d(task.required, required), groups=groups)


def _groups(formulation: Formulation, plan: PlanOptions) -> Iterator[Group]:
    task, tier_of, installed = formulation.task, formulation.tier_of, formulation.installed
    catalogue, kinds = formulation.loaded.stash.get(Catalogue), type_of(task.sites)
    objectives = (formulation.measure.objective, *(limit.objective for limit in task.limits))
    monotone = all(getattr(objective, "monotone", True) for objective in objectives)
    for phase in range(plan.phase_count - 1):
        yield Group(
            np.flatnonzero((tier_of > 0) & (tier_of <= phase + 1)),
            most=plan.phases[phase] if plan.phases else None,
            budget=plan.phase_budgets[phase] if plan.phase_budgets else None,
        )
    if plan.move:
        yield Group(np.flatnonzero((tier_of == 0) & ~installed), most=plan.move)
        # Without the floor, an existing sensor that is in the way could be left out.
        firm = catalogue or not monotone or any(group.most is not None for group in task.groups)
        for kind in np.unique(kinds[installed]):
            count = int((installed & (kinds == kind)).sum())
            owned = np.flatnonzero((tier_of == 0) & (kinds == kind))
            yield Group(owned, least=count if firm else 0, most=count)
    # A second sensor of one type at a site gains nothing, and is dropped later if nothing needs it.
    needed = plan.move or not monotone or any(group.least for group in task.groups)
    if catalogue or (is_rearranged(formulation) and needed):
        places, open_sites = place_of(task.sites), np.flatnonzero(task.allowed & ~task.sites.free)
        order = open_sites[np.argsort(places[open_sites], kind="stable")]
        for there in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            if len(there) > 1:
                yield Group(there, most=1)
    if plan.move and task.sensors is not None and tier_of.any():
        yield Group(np.flatnonzero(tier_of), most=task.sensors - int(installed.sum()))
