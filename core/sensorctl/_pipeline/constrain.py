"""From what the user asked, in ids and percentages, to a Task in indices and values."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from sensorctl._pipeline.choices import EXISTING, MOVED, NEW, Choices, choices_of, site_ids
from sensorctl._pipeline.devices import place_ids
from sensorctl._pipeline.judging import Judge, judge_of, seen_from
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import BUILDING, Options, resolve
from sensorctl._pipeline.placements import Listed
from sensorctl._pipeline.reliability import chances_of
from sensorctl._pipeline.request import Goal
from sensorctl._pipeline.scenarios import Variant
from sensorctl._protocols.arrays import IntArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective, best_reachable, perfect_value, sign
from sensorctl._protocols.options import specs
from sensorctl._protocols.problem import Question
from sensorctl._protocols.sites import Placement, Sites
from sensorctl._protocols.task import Group, Limit, Task
from sensorctl._registry import registry
from sensorctl._store import instances
from sensorctl._wording import counted, some


@attrs.frozen(eq=False)
class Job:
    """One question of a study. `objective` is over the study's sites, and `task` over `choices`.

    `limits` are those that the user gave; the task may have more.
    """

    study: Study
    options: Options
    context: Context
    judge: Judge
    choices: Choices
    limits: tuple[Limit, ...]
    task: Task

    @property
    def question(self) -> Question:
        """That of the first scenario."""
        return self.judge.questions[0]

    @property
    def objective(self) -> Objective:
        return self.judge.objective

    def with_task(self, **changes: object) -> Job:
        """The same question with a changed task, and a list of warnings of its own."""
        context = attrs.evolve(self.context, warnings=list(self.context.warnings))
        task = attrs.evolve(self.task, **changes)  # type: ignore[arg-type]
        return attrs.evolve(self, context=context, task=task)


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
    others = set()
    for name in filter(None, [against, *(name for name, _ in limits)]):
        first, statistic = _split(options, name)
        others |= {name} if statistic else set()
        others |= {first} if _is_objective(options, first) else set()
    if options.plan.pool and len(study.scenarios) == 1 and not study.collapsed:
        raise InputError("--pool needs several scenarios: --demand-factors, --models or --draws")
    chances = chances_of(study, options.plan, context)
    judge = judge_of(study, options, context, others=frozenset(others))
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
    for site in choices.required:
        there = np.flatnonzero(choices.named([site]) & choices.allowed)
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


def other_objective(job: Job, name: str) -> tuple[Objective, str]:
    """What `--limit` or `--against` names, over the job's choices; and its label.

    It is an objective of this problem, another input, or a saved instance of any problem, and may
    end in `:STATISTIC`. It judges the plan as it stands after the last phase.
    """
    study, options, choices = job.study, job.options, job.choices
    name, statistic = _split(options, name)
    objective: str | None = name
    site_of = None
    if not _is_objective(options, name) and os.path.exists(name):
        study, objective = _other_study(job, name), None
        options, site_of = study.options, _matched(job, study)
    if statistic is not None:
        if "statistic" not in specs(study.problem.options):
            raise InputError(f"{name}:{statistic}: {study.problem.name} has no --statistic")
        options = options.changed(statistic=statistic)
    context = study.context(options)
    judge = judge_of(study, options, context, objective, job.question.others)
    for warning in context.warnings:
        if warning not in job.context.warnings:
            job.context.warn(warning if study is job.study else f"{name}: {warning}")
    job.study.engines.update(study.engines)
    same = attrs.evolve(choices, phases=1, phase_of=np.zeros_like(choices.site_of))
    apart = site_of is not None and not np.array_equal(site_of, np.arange(len(study.sites)))
    if (apart or same.rearranged) and (choices.sites.free & choices.allowed).any():
        raise InputError(
            f"{name}: senses nothing from devices that go anywhere. Keep them to its sites, with "
            "--candidates or --access-points."
        )
    parts = tuple(seen_from(part, study.sites, site_of) for part in judge.parts)
    judge = attrs.evolve(job.judge, questions=judge.questions, parts=parts)
    if judge.chances is not None and not judge.can_fail:
        job.context.warn(f"{name} has no expected value, so it is judged as if no sensor failed.")
        judge = attrs.evolve(judge, chances=None)
    spec = options.objective_spec(judge.questions[0].objective)
    label = judge.label(spec.label) + f" ({spec.unit})" * bool(spec.unit)
    return same.judged_by(judge.objective), label


def _is_objective(options: Options, name: str) -> bool:
    return any(spec.name == name for spec in options.problem.objectives)


def _split(options: Options, name: str) -> tuple[str, str | None]:
    """`NAME:STATISTIC` in its parts."""
    first, colon, statistic = name.rpartition(":")
    whole = not colon or _is_objective(options, name) or os.path.exists(name)
    return (name, None) if whole else (first, statistic)


def _other_study(job: Job, source: str) -> Study:
    options = job.options
    problem = options.problem
    if instances.is_saved(source):
        problem = registry().problem(instances.problem_of(Path(source)))
    if problem is not options.problem:
        options = resolve(problem, {"workers": options.setup.workers}, BUILDING)
    else:
        # A saved instance keeps the sensing that it was built with.
        own = specs(problem.options).items() if instances.is_saved(source) else ()
        fixed = {name: None for name, spec in own if spec.building}
        options = options.changed(costs=None, devices=None, **fixed)
    with Study(source, options, job.study.progress, variants=[Variant()]) as other:
        return other


def _matched(job: Job, other: Study) -> IntArray:
    """The other study's site for each of the job's, by id; -1 where it has none."""
    ours, theirs = job.study.sites, other.sites
    if ours.ids == theirs.ids and job.study.catalogue is None:
        site_of = np.arange(len(ours))
    else:
        index = {site: at for at, site in enumerate(theirs.ids) if not theirs.free[at]}
        site_of = np.array([index.get(site, -1) for site in place_ids(ours)])
    found = site_of >= 0
    apart = np.abs(ours.positions[found, :2] - theirs.positions[site_of[found], :2]).max(axis=1)
    known = np.isfinite(apart)
    extent = np.ptp(ours.positions[found][known, :2], axis=0).max() if known.any() else 0
    if not found.any() or (apart[known] > 1e-3 * extent).sum() > known.sum() / 2:
        cause = "sites of the same ids lie elsewhere" if found.any() else "no site has the same id"
        raise InputError(f"{other.name}: is of another network than {job.study.name}: {cause}")
    if lacking := dict.fromkeys(ours.ids[site] for site in np.flatnonzero(~found & ~ours.free)):
        job.context.warn(
            f"{other.name} lacks {counted(len(lacking), 'site')}, where a sensor does nothing for "
            f"it: {some(list(lacking))}."
        )
    return site_of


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
