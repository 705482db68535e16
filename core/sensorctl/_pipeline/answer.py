"""One question, from the choice of solver to its Result."""

from __future__ import annotations

from functools import partial

import attrs
import numpy as np

from sensorctl._pipeline.choices import EXISTING, MOVED
from sensorctl._pipeline.constrain import constrain, prepare
from sensorctl._pipeline.describe import describe
from sensorctl._pipeline.infeasible import out_of_reach, site_conflict, why_infeasible
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.search import Search
from sensorctl._pipeline.solvers import refusal
from sensorctl._pipeline.verify import verified
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, Run, relative_gap
from sensorctl._protocols.task import Task
from sensorctl._results.record import plain
from sensorctl._results.result import Result
from sensorctl._wording import amount

# With phases, the rest of the time goes to the plan that buys everything at once.
_SHARE_FOR_PHASES = 0.85


def answer(job: Job, tie_break: Objective | None = None) -> tuple[Result, Placement | None]:
    """The result, and its placement among the job's choices."""
    with Interruption() as interruption:
        search = Search(job, interruption)
        task, outcome = job.task, Outcome(None, infeasible=True)
        reason, unseen = site_conflict(job), None
        if reason is None and (beyond := out_of_reach(job)) is not None:
            reason, unseen = beyond
        phased = job.choices.phases > 1
        if reason is None:
            task, outcome = search.answer(task, tie_break, _SHARE_FOR_PHASES if phased else 1)
            outcome = _tidied(search, task, outcome)
            reason = _why_none(search, task, outcome)
        placement = outcome.placement
        at_once = _at_once(search, placement) if phased and placement is not None else None
        seconds = {"build": round(job.study.build_seconds, 3), "solve": round(search.seconds, 3)}
        _warn(search, task, outcome)
        result = describe(job, placement)
    gap = None
    if placement is not None and outcome.bound is not None:
        gap = relative_gap(task.score(placement), outcome.bound)
    found = "optimal" if gap == 0 else "feasible"
    result = attrs.evolve(
        result,
        solver=search.solver.name,
        status=found
        if placement is not None
        else "infeasible"
        if outcome.infeasible
        else "unknown",  # type: ignore[arg-type]
        reason=reason,
        optimised=task.optimised,
        target=plain(task.target),
        bound=plain(outcome.bound),
        gap=plain(gap),
        at_once=at_once,
        interrupted=interruption.happened,
        seconds=plain(seconds),
        command=job.options.command("solve", job.study.source),
    )
    if unseen is not None:
        result = attrs.evolve(result, unseen=unseen.unseen, unseen_label=unseen.unseen_label)
    return result, placement


def _why_none(search: Search, task: Task, outcome: Outcome) -> str | None:
    if outcome.placement is not None:
        return None
    if outcome.infeasible:
        return why_infeasible(search, task)
    late = search.seconds >= 0.8 * search.job.options.request.time_limit
    return "Try a longer --time-limit." if late else "Try an exact solver."


def _warn(search: Search, task: Task, outcome: Outcome) -> None:
    warn = search.job.context.warn
    for warning in outcome.warnings:
        warn(warning)
    if outcome.placement is not None and outcome.own_goal is not None:
        warn(
            f"{search.solver.name} stopped by its own rule ({outcome.own_goal}), short of the "
            f"best reachable value, {amount(task.target)}."
        )
    elif (
        task.open_ended
        and not task.sites.free.any()
        and len(outcome.placement or ()) > max(20, 0.6 * len(task.sites))
    ):
        warn(
            "No limit was given, so the placement reaches all that can be reached, which takes "
            "most of the sites. Give --sensors, --budget or --target for a practical one."
        )
    if search.interrupted:
        warn("Interrupted: this is the best that had been found.")


def _tidied(search: Search, task: Task, outcome: Outcome) -> Outcome:
    """Without what a search for value has no cause to shun: a second sensor at a site, an existing
    one left out, and a move that gains nothing."""
    choices, placement = search.job.choices, outcome.placement
    if placement is None or not choices.rearranged:
        return outcome
    chosen = set(placement.sites.tolist())

    def change(out: set[int], into: set[int]) -> bool:
        now, new = Placement(sorted(chosen)), Placement(sorted(chosen - out | into))
        worse = sign(task.objective) * (task.objective.value(new) - task.objective.value(now)) > 0
        if worse or task.violation(new) is not None:
            return False
        chosen.difference_update(out)
        chosen.update(into)
        return True

    first_at: dict[int, int] = {}
    for choice in sorted(chosen):
        if first_at.setdefault(int(choices.site_of[choice]), choice) != choice:
            change({choice}, set())
    for old in set(np.flatnonzero(choices.origin == EXISTING).tolist()) - chosen:
        moved = [{choice} for choice in sorted(chosen) if choices.origin[choice] == MOVED]
        any(map(partial(change, into={old}), [set(), *moved]))
    tidy = attrs.evolve(outcome, placement=Placement(sorted(chosen)))
    return verified(tidy, Run(task), search.solver.name)


def _at_once(search: Search, placement: Placement) -> dict[str, float | None] | None:
    """The best plan that the last phase's count and budget would buy now, from the same solver."""
    job, plan = search.job, search.job.options.plan
    options = job.options.changed(
        phases=plan.phases and plan.phases[-1:],
        phase_budgets=plan.phase_budgets and plan.phase_budgets[-1:],
    )
    single = constrain(prepare(job.study, options))
    ours, theirs = job.choices, single.choices
    index = {
        (site, origin): at
        for at, (site, origin) in enumerate(zip(theirs.site_of, theirs.origin, strict=True))
    }
    start = [index.get((ours.site_of[each], ours.origin[each])) for each in placement.sites]
    task = attrs.evolve(
        single.task,
        target=None,
        allowed=single.task.allowed & ~single.task.sites.free,
        start=Placement([choice for choice in start if choice is not None]),
    )
    if search.interrupted or job.task.target is not None or refusal(search.solver, task):
        return None
    outcome = search.run(task)
    final = job.objective.value(ours.built(placement))
    found = [final] if outcome.placement is None else [final, task.score(outcome.placement)]
    best = min(found, key=lambda value: task.sign * value)
    bound = outcome.bound
    gap = None if bound is None else relative_gap(best, bound)
    loses = abs(best - final) if relative_gap(best, final) > 1e-9 else 0
    return plain({"value": best, "bound": bound, "gap": gap, "loses": loses})
