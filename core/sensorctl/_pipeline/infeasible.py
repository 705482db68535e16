"""Saying why no placement can meet a request."""

from __future__ import annotations

import math

import attrs
import numpy as np

from sensorctl._pipeline.formulation import Formulation
from sensorctl._pipeline.search import Search
from sensorctl._protocols.objective import best_reachable
from sensorctl._protocols.problem import Findings
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Task
from sensorctl._wording import amount, some

_SHARE_TO_EXPLAIN = 0.25


def site_conflict(formulation: Formulation) -> str | None:
    task = formulation.task
    required = Placement(task.required)
    if task.sensors is not None and len(required) > task.sensors:
        owned = int(formulation.installed.sum())
        return f"{len(required) - owned} sites are required, over --sensors {task.sensors - owned}."
    if not task.affords(task.cost(required)):
        return f"The required sites cost {amount(task.cost(required))}, over --budget."
    room = np.where(task.allowed, np.where(task.sites.free, np.inf, 1), 0)
    held = required.counts(len(task.sites))
    for group in task.groups:
        few = room[group.sites].sum() < group.least
        if few or (group.most is not None and held[group.sites].sum() > group.most):
            names = some(list(dict.fromkeys(task.sites.ids[site] for site in group.sites)), 4)
            if few:
                return f"Fewer than {group.least} of {names} are allowed."
            return f"More than {group.most} of {names} are required."
    return None


def out_of_reach(formulation: Formulation) -> tuple[str, Findings] | None:
    """A demand that all allowed sites together cannot meet, with what they would still miss."""
    task = formulation.task
    for limit in task.demands:
        best = best_reachable(limit.objective, task.sites, task.allowed)
        if limit.met_by(best):
            continue
        reason = (
            f"Even with a sensor at every allowed site, {limit.name} reaches "
            f"{amount(best)}, not {amount(limit.value)}."
        )
        if (
            limit.objective is task.objective
            and (goal := formulation.options.request.target)
            and goal.is_share
        ):
            none = limit.objective.value(Placement())
            share = goal.amount * (best - none) / (limit.value - none)
            reason += f" That is {math.floor(1e4 * share) / 100:g}%, not {100 * goal.amount:g}%."
        if (task.sites.free & task.allowed).any():
            return reason, Findings(unseen_label="")
        everywhere = Placement(np.unique(formulation.site_of[task.allowed]))
        left = formulation.measure.findings(formulation.loaded, everywhere, formulation.context)[0]
        if left.unseen:
            reason += f" That leaves {len(left.unseen):,} {left.unseen_label}: {some(left.unseen)}."
        return reason, left
    return None


def why_infeasible(search: Search, task: Task) -> str:
    """Name the demand that is out of reach, and how near it can be approached."""
    for limit in reversed(task.demands):
        others = tuple(other for other in task.limits if other is not limit)
        alone = attrs.evolve(task, objective=limit.objective, limits=others)
        outcome = search.best_value(alone, _SHARE_TO_EXPLAIN)
        if outcome is not None and outcome.placement is not None:
            value = limit.objective.value(outcome.placement)
            best = "reachable" if outcome.bound == value else "found"
            return (
                f"Within the other limits, the best {best} value of {limit.name} is "
                f"{amount(value)}, not {amount(limit.value)}."
            )
    return "The count, the budget, the required sites, the groups and the limits cannot all hold."
