"""From what the user asked, in ids and percentages, to a Task in indices and values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from sensorctl._pipeline.choices import EXISTING, MOVED, NEW, choices_of, site_ids
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.judging import judge_of
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import Options
from sensorctl._pipeline.others import other_objective, used_beside
from sensorctl._pipeline.placements import Listed
from sensorctl._pipeline.reliability import chances_of
from sensorctl._pipeline.request import Goal
from sensorctl._protocols.arrays import as_indices
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective, best_reachable, perfect_value, sign
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Limit, Task


def prepare(
    study: Study,
    options: Options | None = None,
    *,
    against: str | None = None,
    given: Sequence[Listed] = (),
) -> Job:
    """The question, with a task that has no constraint yet. `against` will be used beside it."""
    options = options or study.options
    context = study.context(options)
    limits = options.plan.limit or ()
    others = used_beside(options, [against, *(name for name, _ in limits)])
    if options.plan.pool and len(study.scenarios) == 1 and not study.collapsed:
        raise InputError("--pool needs several scenarios: --demand-factors, --models or --draws")
    chances = chances_of(study, options.plan, context)
    judge = judge_of(study, options, context, others=others)
    judge = attrs.evolve(judge, chances=chances, survive=options.plan.survive)
    choices = choices_of(study, options, context, given)
    task = Task(choices.sites, choices.judged_by(judge.objective), allowed=choices.allowed)
    job = Job(study, options, context, judge, choices, (), task)
    found = []
    for name, goal in limits:
        other, _ = other_objective(job, name)
        found.append(Limit(other, _value(goal, other, choices.sites), name))
    return attrs.evolve(job, limits=tuple(found))


def constrain(job: Job, options: Options | None = None) -> Job:
    """The task in full. `options` may differ from the job's in their count, budget or target."""
    job = attrs.evolve(job.with_task(), options=options or job.options)
    plan, request, choices = job.options.plan, job.options.request, job.choices
    owned = choices.origin == EXISTING
    required = owned & (not request.move)
    groups = [*_user_groups(job), *_plan_groups(job)]
    named = np.flatnonzero(choices.named(choices.required) & choices.allowed)
    choices_at = defaultdict(list)
    for choice in named.tolist():
        choices_at[choices.sites.ids[choice]].append(choice)
    for site in choices.required:
        there = as_indices(choices_at[site])
        if owned[there].any() or len(there) == 1:
            required[there[np.argmax(owned[there])]] = True
        else:
            groups.append(Group(there, least=1))
    count = plan.phases[-1] if plan.phases else request.sensors
    if request.move and not (choices.origin == NEW).any():
        count = 0
    elif request.move and count is not None:
        groups.append(Group(np.flatnonzero(choices.origin == NEW), most=count))
    task = attrs.evolve(
        job.task,
        sensors=None if count is None else count + int(owned.sum()),
        budget=plan.phase_budgets[-1] if plan.phase_budgets else request.budget,
        required=np.flatnonzero(required),
        groups=tuple(groups),
        limits=job.limits,
    )
    return attrs.evolve(job, task=_with_goal(job, task))


def _user_groups(job: Job) -> Iterator[Group]:
    request, choices, context = job.options.request, job.choices, job.context
    for count, ids in request.at_least or ():
        named = choices.named(site_ids(ids, choices.base, context, "--at-least"))
        yield Group(np.flatnonzero(named), least=count)
    for count, ids in request.at_most or ():
        named = choices.named(site_ids(ids, choices.base, context, "--at-most"))
        if (choices.sites.free & choices.allowed).any() and not choices.sites.free[named].all():
            context.warn("--at-most keeps sensors off sites, not free devices off places.")
        yield Group(np.flatnonzero(named), most=count)


def _plan_groups(job: Job) -> Iterator[Group]:
    plan, request, choices = job.options.plan, job.options.request, job.choices
    for phase in range(choices.phases - 1):
        yield Group(
            np.flatnonzero((choices.origin == NEW) & (choices.phase_of <= phase)),
            most=plan.phases[phase] if plan.phases else None,
            budget=plan.phase_budgets[phase] if plan.phase_budgets else None,
        )
    if request.move:
        yield Group(np.flatnonzero(choices.origin == MOVED), most=request.move)
        for kind in np.unique(choices.kind_of[choices.origin == EXISTING]):
            owned = (choices.origin != NEW) & (choices.kind_of == kind)
            count = int((choices.origin[owned] == EXISTING).sum())
            # Without the floor, an existing sensor that is in the way could be left out.
            firm = request.at_most or job.study.catalogue or not _monotone(job)
            yield Group(np.flatnonzero(owned), least=count if firm else 0, most=count)
    # A second sensor of one type at a site gains nothing, and is dropped later if nothing needs it.
    needed = request.at_least or request.move or not _monotone(job)
    if job.study.catalogue or (choices.rearranged and needed):
        open_sites = np.flatnonzero(choices.allowed & ~choices.sites.free)
        order = open_sites[np.argsort(choices.place_of[open_sites], kind="stable")]
        for there in np.split(order, np.flatnonzero(np.diff(choices.place_of[order])) + 1):
            if len(there) > 1:
                yield Group(there, most=1)


def _monotone(job: Job) -> bool:
    objectives = (job.objective, *(limit.objective for limit in job.limits))
    return all(getattr(objective, "monotone", True) for objective in objectives)


def _with_goal(job: Job, task: Task) -> Task:
    problem, goal = job.study.problem, job.options.request.target
    if job.judge.survive and goal is None:
        from sensorctl.models._outages import require_few_cases

        require_few_cases(min(task.sensors or 0, len(task.sites)), job.judge.survive)
    if goal is not None:
        return attrs.evolve(task, target=_value(goal, task.objective, task.sites))
    if task.sensors is not None or task.budget is not None:
        return task
    judge = job.judge
    if judge.fails or judge.survive:
        raise InputError(
            "Where sensors fail, each further one helps, so no cheapest plan does all "
            "that can be done. Give --sensors, --budget or --target"
        )
    pairs = zip(judge.questions, judge.parts, strict=True)
    demands = [found for pair in pairs if (found := problem.default_target(*pair)) is not None]
    if demands:
        worst = max(demands, key=lambda demand: sign(job.objective) * demand)
        return attrs.evolve(task, target=worst if judge.worst else float(np.mean(demands)))
    limits = list(task.limits)
    for name in getattr(problem, "open_ended_limits", ()):
        if name != job.question.objective:
            other = other_objective(job, name)[0]
            limits.append(Limit(other, best_reachable(other, task.sites, task.allowed), name))
    reachable = best_reachable(task.objective, task.sites, task.allowed)
    return attrs.evolve(task, target=reachable, limits=tuple(limits), open_ended=True)


def _value(goal: Goal, objective: Objective, sites: Sites) -> float:
    if not goal.is_share:
        return goal.amount
    perfect = perfect_value(objective, sites)
    return perfect + (1 - goal.amount) * (objective.value(Placement()) - perfect)
