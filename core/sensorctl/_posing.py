"""From what the user asked, in ids and percentages, to a Task in indices and values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sensorctl._protocols.arrays import BoolArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.options import instantiate
from sensorctl._protocols.problem import Question
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._request import Goal, Request
from sensorctl._result import Result, Sensor
from sensorctl._study import Study
from sensorctl._wording import some
from sensorctl.tables import match_ids, read_ids


@attrs.frozen(eq=False)
class Posed:
    """One question of a study. `changes` are the options that differ from the study's."""

    study: Study
    changes: Mapping[str, Any]
    context: Context
    request: Request
    question: Question
    task: Task

    def with_task(self, **changes: Any) -> Posed:
        """The same question with a changed task, and a list of warnings of its own."""
        context = attrs.evolve(self.context, warnings=list(self.context.warnings))
        return attrs.evolve(self, context=context, task=attrs.evolve(self.task, **changes))


def best_reachable(objective: Objective, sites: Sites, allowed: BoolArray) -> float:
    if (sites.free & allowed).any():
        return perfect_value(objective, sites)
    return objective.value(Placement(np.flatnonzero(allowed)))


def perfect_value(objective: Objective, sites: Sites) -> float:
    stated = getattr(objective, "perfect", None)
    return objective.value(Placement(np.flatnonzero(~sites.free))) if stated is None else stated


def pose(
    study: Study, *, searching: bool = True, like: Posed | None = None, **changes: Any
) -> Posed:
    """With `like`, a question that differs in its limits alone, the objective is not made again."""
    context = study.context(**changes)
    request: Request = instantiate(Request, study.keywords | changes)
    question = study.question(**changes)
    if like is None:
        objective = study.problem.objective(question, context)
    else:
        objective, context.warnings = like.task.objective, list(like.context.warnings)
    task = Task(study.sites, objective)
    if searching:
        limits = tuple(_limit(study, context, *limit, changes) for limit in request.limit or ())
        task = attrs.evolve(_with_sites(task, request, context), limits=limits)
        task = _with_goal(task, request, study, question)
    return Posed(study, changes, context, request, question, task)


def site_indices(spec: Any, sites: Sites, context: Context, where: str) -> IntArray:
    if isinstance(spec, Result):
        spec = spec.sensors
    if isinstance(spec, list | tuple):
        spec = [each.id if isinstance(each, Sensor) else each for each in spec]
    return np.unique(match_ids(read_ids(spec, context), sites.ids, where=where, of="site"))


def _with_sites(task: Task, request: Request, context: Context) -> Task:
    sites = task.sites

    def mask(spec: Any, where: str) -> BoolArray:
        chosen = () if spec is None else site_indices(spec, sites, context, where)
        return Placement(chosen).counts(len(sites)) > 0

    required, forbidden = mask(request.require, "--require"), mask(request.forbid, "--forbid")
    if both := [sites.ids[site] for site in np.flatnonzero(required & forbidden)]:
        raise InputError(f"--require and --forbid both name {some(both)}")
    allowed = ~forbidden
    if request.candidates is not None:
        allowed &= mask(request.candidates, "--candidates") | required
    groups = [
        Group(site_indices(ids, sites, context, "--at-least"), least=count)
        for count, ids in request.at_least or ()
    ] + [
        Group(site_indices(ids, sites, context, "--at-most"), most=count)
        for count, ids in request.at_most or ()
    ]
    # A free device could stand on the very spot, so these rules would not mean what they say.
    if (sites.free & allowed).any() and (
        (forbidden & ~sites.free).any()
        or any(group.most is not None and not sites.free[group.sites].all() for group in groups)
    ):
        context.warn("--forbid and --at-most keep sensors off sites, not free devices off places.")
    return attrs.evolve(
        task, required=np.flatnonzero(required), allowed=allowed, groups=tuple(groups)
    )


def _with_goal(task: Task, request: Request, study: Study, question: Question) -> Task:
    task = attrs.evolve(task, sensors=request.sensors, budget=request.budget)
    if request.target is not None:
        return attrs.evolve(task, target=_resolve(request.target, task.objective, task.sites))
    if request.sensors is not None or request.budget is not None:
        return task
    if (demanded := study.problem.default_target(question, task.objective)) is not None:
        return attrs.evolve(task, target=demanded)
    reachable = best_reachable(task.objective, task.sites, task.allowed)
    return attrs.evolve(task, target=reachable, open_ended=True)


def _resolve(goal: Goal, objective: Objective, sites: Sites) -> float:
    if not goal.is_share:
        return goal.amount
    perfect = perfect_value(objective, sites)
    return perfect + (1 - goal.amount) * (objective.value(Placement()) - perfect)


def _limit(
    study: Study, context: Context, name: str, goal: Goal, changes: Mapping[str, Any]
) -> Limit:
    named = any(spec.name == name for spec in study.problem.objectives)
    if not named and os.path.exists(name):
        other = study.sibling(name)
        for warning in other.warnings:
            context.warn(warning)
        question = other.question(**changes)
    else:
        question = study.question(name, **changes)
    objective = study.problem.objective(question, context)
    return Limit(objective, _resolve(goal, objective, study.sites), name)
