"""One question, from what the user asked in ids and percentages to a Task in indices and values."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import attrs
import numpy as np

from sensorctl._errors import InputError
from sensorctl._pipeline.load import Loaded, Stash
from sensorctl._pipeline.measure import Measure
from sensorctl._pipeline.options import Options
from sensorctl._protocols.arrays import BoolArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.objective import Objective, best_reachable
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._registry import registry
from sensorctl._wording import some
from sensorctl.tables._placements import named_sites, placement_of


@attrs.frozen(eq=False)
class Formulation:
    """A question of a `loaded` input, as it travels through the pipeline.

    The `task`'s sites are the choices open to a solver. Each puts a sensor at the loaded site
    `site_of`, and is listed in the result by its `tier_of`, where 0 is for a sensor that is
    owned. Those that are `installed` stand where they are now, and are free and not counted.
    `given` is the placement to score, among the choices.
    """

    loaded: Loaded
    options: Options
    context: Context
    measure: Measure
    task: Task
    site_of: IntArray
    tier_of: IntArray
    installed: BoolArray
    given: Placement | None = None
    stash: Stash = attrs.field(factory=Stash)

    def with_task(self, **changes: Any) -> Formulation:
        """The same question with a changed task, and warnings and a stash of its own."""
        context = attrs.evolve(self.context, warnings=list(self.context.warnings))
        task, stash = attrs.evolve(self.task, **changes), Stash(self.stash.kept.values())
        return attrs.evolve(self, context=context, task=task, stash=stash)

    def named(self, ids: object, option: str) -> BoolArray:
        """The choices at the sites that the value of an option names."""
        loaded, sites = self.loaded, self.task.sites
        if not (wanted := named_sites(ids, loaded.sites, self.context, option, loaded.aliases)):
            return np.zeros(len(sites), dtype=bool)
        kinds = (
            [None] * len(sites) if sites.type_of is None else np.take(sites.types, sites.type_of)
        )
        pairs = zip(sites.ids, kinds, strict=True)
        return np.array([(site, None) in wanted or (site, kind) in wanted for site, kind in pairs])

    def built(self, placement: Placement) -> Placement:
        """A placement among the choices, on the loaded sites."""
        return Placement(self.site_of[placement.sites], placement.positions)

    def over_choices(self, objective: Objective) -> Objective:
        """An objective over the loaded sites, for all the chosen sensors together."""
        sites = self.loaded.sites
        if np.array_equal(self.site_of, np.arange(len(sites))):
            return objective
        from sensorctl.models import staged

        return staged(objective, sites, self.site_of, np.zeros_like(self.site_of), 1)

    def other_objective(self, name: str) -> Objective:
        """Another of the problem's objectives, wrapped as the main one is, over the choices."""
        asked = self.loaded, self.options, self.context
        return self.over_choices(Measure.of(*asked, name).wrapped(*asked).objective)


def formulate(
    loaded: Loaded, options: Options | None = None, *, score: bool = False
) -> Formulation:
    """The objective and the choices, with no count, budget or target yet.

    With `score`, its `given` are the sensors that the input was loaded with.
    """
    options, sites = options or loaded.options, loaded.sites
    context, request, count = loaded.context(options), options.request, len(sites)
    measure = Measure.of(loaded, options, context).wrapped(loaded, options, context)
    task, given = Task(sites, measure.objective), None
    if score and loaded.given is not None:
        listed = loaded.given.sensors(context, sites)
        given = placement_of(loaded.given.name, listed, sites, context, aliases=loaded.aliases)
    choices = np.arange(count), np.ones(count, dtype=np.int64), np.zeros(count, dtype=bool)
    found = Formulation(loaded, options, context, measure, task, *choices, given)
    required = found.named(request.require, "--require")
    allowed = ~found.named(request.forbid, "--forbid")
    if both := dict.fromkeys(sites.ids[site] for site in np.flatnonzero(required & ~allowed)):
        raise InputError(f"--require and --forbid both name {some(list(both))}")
    fixed_forbidden = (~allowed & ~sites.free).any()
    if request.candidates is not None:
        allowed &= found.named(request.candidates, "--candidates")
    found = found.with_task(allowed=allowed | required)
    for feature in registry().ordered_features():
        found = feature.choose(found)
    if fixed_forbidden and (found.task.sites.free & found.task.allowed).any():
        found.context.warn("--forbid keeps sensors off sites, not free devices off places.")
    if not loaded.priced and "budget" in context.given:
        found.context.warn("No costs were given, so each sensor costs 1: the budget is a count.")
    return found


def constrain(formulation: Formulation, options: Options | None = None) -> Formulation:
    """The task in full. `options` may differ from its own in their count, budget or target."""
    options, task = options or formulation.options, formulation.task
    request, installed = options.request, int(formulation.installed.sum())
    found = attrs.evolve(formulation, options=options).with_task(
        sensors=task.sensors if request.sensors is None else request.sensors + installed,
        budget=task.budget if request.budget is None else request.budget,
        target=request.target and request.target.value(task.objective, task.sites),
    )
    for feature in registry().ordered_features():
        found = attrs.evolve(found, task=feature.constrain(found))
    task = _with_required(found)
    if task.sensors is None and task.budget is None and task.target is None:
        task = _with_default_target(found, task)
    return attrs.evolve(found, task=task)


def _with_required(formulation: Formulation) -> Task:
    task = formulation.task
    named = formulation.named(formulation.options.request.require, "--require")
    choices_at = defaultdict(list)
    for choice in np.flatnonzero(named & task.allowed).tolist():
        choices_at[task.sites.ids[choice]].append(choice)
    required, groups = set(task.required.tolist()), list(task.groups)
    for there in choices_at.values():
        there = [choice for choice in there if formulation.installed[choice]] or there
        if len(there) == 1:
            required.add(there[0])
        else:
            groups.append(Group(there, least=1))
    return attrs.evolve(task, required=sorted(required), groups=tuple(groups))


def _with_default_target(formulation: Formulation, task: Task) -> Task:
    loaded, measure = formulation.loaded, formulation.measure
    if (target := measure.default_target(loaded)) is not None:
        return attrs.evolve(task, target=target)
    limits = list(task.limits)
    for name in getattr(loaded.problem, "open_ended_limits", ()):
        if name != measure.name:
            other = formulation.other_objective(name)
            limits.append(Limit(other, best_reachable(other, task.sites, task.allowed), name))
    reachable = best_reachable(task.objective, task.sites, task.allowed)
    return attrs.evolve(task, target=reachable, limits=tuple(limits), open_ended=True)
