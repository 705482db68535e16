"""What a solver chooses among: a site, with its device, its access point and its phase.

Existing sensors, moves and phases all come down to choices, so a solver need know of none of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import attrs
import numpy as np

from sensorctl._pipeline.access import NO_POINT, Access, read_access
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import Options
from sensorctl._pipeline.placements import UNLISTED, Listed, listed_sensors, placement_of
from sensorctl._pipeline.request import Request
from sensorctl._protocols.arrays import BoolArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._wording import some
from sensorctl.tables import match_ids

NEW, EXISTING, MOVED = range(3)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Choices:
    """`sites` are the choices as a Task has them, and `base` the sites of the instance.

    For each choice: its site in `base`, its phase from 0, its `origin` (NEW, EXISTING or MOVED),
    and whether it is `allowed`. `required` are the ids of `--require`.
    """

    sites: Sites
    base: Sites
    site_of: IntArray
    phase_of: IntArray
    origin: IntArray
    allowed: BoolArray
    required: tuple[str, ...] = ()
    phases: int = 1
    access: Access | None = None

    @cached_property
    def rearranged(self) -> bool:
        return self.phases > 1 or not np.array_equal(self.site_of, np.arange(len(self.base)))

    @cached_property
    def place_of(self) -> IntArray:
        """Choices with one id have one number here."""
        return _numbered(self.sites.ids)

    @property
    def kind_of(self) -> IntArray:
        return np.zeros_like(self.site_of) if self.sites.type_of is None else self.sites.type_of

    @property
    def point_of(self) -> IntArray:
        """Each choice's access point, or NO_POINT."""
        if self.access is None:
            return np.full(len(self.sites), NO_POINT)
        return np.where(self.origin == EXISTING, NO_POINT, self.access.point_of[self.site_of])

    def named(self, ids: Sequence[str]) -> BoolArray:
        if not (wanted := set(ids)):
            return np.zeros(len(self.sites), dtype=bool)
        return np.array([site in wanted for site in self.sites.ids], dtype=bool)

    def judged_by(self, objective: Objective) -> Objective:
        """An objective over the instance's sites, as one over these choices."""
        if not self.rearranged:
            return objective
        from sensorctl.models._staged import staged

        return staged(objective, self.base, self.site_of, self.phase_of, self.phases)

    def built(self, placement: Placement, phase: int | None = None) -> Placement:
        """The placement on the instance's sites: at the end, or after a phase."""
        if phase is not None:
            placement = placement[self.phase_of[placement.sites] <= phase]
        return Placement(self.site_of[placement.sites], placement.positions)

    def taken(self, which: IntArray, **changes: Any) -> Choices:
        """These choices, in this order; one may be repeated."""
        sites = self.sites
        type_of = None if sites.type_of is None else sites.type_of[which]
        arrays = {name: getattr(sites, name)[which] for name in ("costs", "positions", "free")}
        sites = attrs.evolve(sites, ids=[sites.ids[i] for i in which], type_of=type_of, **arrays)
        names = ("site_of", "phase_of", "origin", "allowed")
        kept = {name: getattr(self, name)[which] for name in names}
        return attrs.evolve(self, sites=sites, **kept | changes)


@lru_cache(maxsize=1)
def _numbered(ids: tuple[str, ...]) -> IntArray:
    return np.unique(ids, return_inverse=True)[1]


def site_ids(spec: Any, sites: Sites, context: Context, where: str) -> tuple[str, ...]:
    """The ids that an option names, as the sites spell them."""
    if spec is None:
        return ()
    ids = list(dict.fromkeys(sites.ids))
    names = [str(each["id"]) for each in listed_sensors(spec, where, context, sites=sites)]
    return tuple(ids[site] for site in match_ids(names, ids, where=where, of="site"))


def choices_of(
    study: Study, options: Options, context: Context, given: Sequence[Listed] = ()
) -> Choices:
    """`given` are sensors that will be scored: they keep the access points that they name."""
    plan, request, sites = options.plan, options.request, study.sites
    access = None if plan.access_points is None else read_access(study, plan, context, given)
    existing = _existing(study, plan.existing, access, context)
    costs = sites.costs
    if access is not None and access.points.costs is not None:
        fitting = np.where(access.point_of == NO_POINT, 0, access.points.costs[access.point_of])
        costs = fitting + study.priced * costs
    elif not study.priced and (request.budget is not None or plan.phase_budgets):
        context.warn("No costs were given, so each sensor costs 1: the budget is a count.")
    count = len(sites)
    choices = Choices(
        sites=attrs.evolve(sites, costs=np.where(existing, 0, costs)),
        base=sites,
        site_of=np.arange(count),
        phase_of=np.zeros(count, dtype=np.int64),
        origin=np.where(existing, EXISTING, NEW),
        allowed=np.ones(count, dtype=bool),
        required=site_ids(request.require, sites, context, "--require"),
        access=access,
    )
    usable = _usable(choices, options, context)
    # Buying a sensor for the place of one that moves pays only if type, phase or cost can differ.
    vacant = ~choices.named([sites.ids[site] for site in np.flatnonzero(existing)])
    varied = study.catalogue or plan.phase_count > 1 or np.ptp(costs)
    usable &= vacant | bool(request.move and varied)
    for_sale = np.array([kind != UNLISTED for kind in sites.types or [None]])[choices.kind_of]
    choices = attrs.evolve(choices, allowed=existing | (usable & for_sale))
    if not request.move and plan.phase_count == 1:
        return choices
    if (sites.free & usable).any():
        context.warn("With phases or moves, devices stand at sites alone, not anywhere between.")
    usable &= ~sites.free
    buying = plan.phases or plan.phase_budgets or not request.move
    buying = buying or any(
        each is not None for each in (request.sensors, request.budget, request.target)
    )
    owned = np.isin(choices.kind_of, choices.kind_of[existing]) & ~existing
    parts = [
        (existing, EXISTING, 0),
        (usable & owned & bool(request.move), MOVED, 0),
        *((usable & for_sale & bool(buying), NEW, phase) for phase in range(plan.phase_count)),
    ]
    which = np.concatenate([np.flatnonzero(mask) for mask, _, _ in parts])
    if not len(which):
        raise InputError("no site is left open to a sensor")
    sizes = [int(mask.sum()) for mask, _, _ in parts]
    origin = np.repeat([origin for _, origin, _ in parts], sizes)
    choices = choices.taken(
        which,
        origin=origin,
        phase_of=np.repeat([phase for _, _, phase in parts], sizes),
        allowed=np.ones(len(which), dtype=bool),
        phases=plan.phase_count,
    )
    priced = attrs.evolve(choices.sites, costs=np.where(origin == NEW, costs[which], 0))
    return attrs.evolve(choices, sites=priced)


def _existing(study: Study, spec: Any, access: Access | None, context: Context) -> BoolArray:
    sites = study.sites
    types = study.catalogue.types if study.catalogue else ()
    listed = listed_sensors(spec, "--existing", context, sites=sites, types=types)
    serves = None if access is None else access.serves
    placement = placement_of("--existing", listed, sites, context, serves=serves, owned=True)
    existing = placement.counts(len(sites)) > 0
    if (existing & sites.free).any():
        raise InputError("--existing: a device has the id of a site, but stands elsewhere")
    return existing


def _usable(choices: Choices, options: Options, context: Context) -> BoolArray:
    """Where the user's rules let a sensor be put."""
    request, sites = options.request, choices.sites
    required = choices.named(choices.required)
    forbidden = choices.named(site_ids(request.forbid, sites, context, "--forbid"))
    for other, mask in (("--require", required), ("--existing", choices.origin == EXISTING)):
        if both := dict.fromkeys(sites.ids[site] for site in np.flatnonzero(mask & forbidden)):
            raise InputError(f"{other} and --forbid both name {some(list(both))}")
    usable = ~forbidden
    if request.candidates is not None:
        usable &= choices.named(site_ids(request.candidates, sites, context, "--candidates"))
    if choices.access is not None and Request in options.takes:
        usable &= choices.access.point_of != NO_POINT
    if (sites.free & usable).any() and (forbidden & ~sites.free).any():
        context.warn("--forbid keeps sensors off sites, not free devices off places.")
    return usable | required
