"""Which of the search's rules a plan breaks. The features state them, and the core checks them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import attrs

from sensorctl import InputError
from sensorctl.features import Formulation, Loaded, formulate, registry
from sensorctl.plugin import Placement, Task, some
from sensorctl_planner._forms import Field
from sensorctl_planner._work import Json


def broken(loaded: Loaded, rules: list[Field], options: Json) -> Iterator[str]:
    """A sentence for each that the given sensors break. One at a time, so that it has a name."""
    scored = formulate(loaded, score=True)
    plan = scored.given or Placement()
    sites, allowed = scored.task.sites, scored.task.allowed.copy()
    allowed[plan.sites] = True
    free = attrs.evolve(scored, task=Task(sites, scored.task.objective, allowed=allowed))
    for rule in rules:
        own = {k: v for k, v in options.items() if k in (rule.name, rule.option.needs, "require")}
        with suppress(InputError):  # A search says why a rule cannot apply.
            asked = attrs.evolve(loaded.options, scope="solve").changed(**own)
            task = _under(rule, attrs.evolve(free, options=asked))
            if fault := task.violation(plan):
                yield f"This plan breaks “{rule.label}”: {_crowded(task, plan) or fault}."


def _under(rule: Field, free: Formulation) -> Task:
    if feature := registry().features.get(rule.option.feature):
        return feature.constrain(free)
    task, request = free.task, free.options.request
    if request.candidates is not None:
        named = free.named(request.candidates, "") | free.named(request.require, "")
        return attrs.evolve(task, allowed=named | (free.tier_of == 0))
    target = request.target.value(task.objective, task.sites) if request.target else None
    return attrs.evolve(task, target=target)


def _crowded(task: Task, plan: Placement) -> str | None:
    """The core knows a group only by its number, which tells the user nothing."""
    held = plan.counts(len(task.sites))
    over = [g for g in task.groups if g.most is not None and held[g.sites].sum() > g.most]
    if ids := dict.fromkeys(task.sites.ids[s] for g in over for s in g.sites if held[s]):
        return f"{some([*ids])} cannot all stay"
    for group in (g for g in task.groups if held[g.sites].sum() < g.least):
        ids = dict.fromkeys(task.sites.ids[site] for site in group.sites)
        return f"it has too few among {some([*ids], 4)}"
    return None
