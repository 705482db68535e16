"""One question, from the choice of solver to its Result."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from sensorctl._posing import Posed, best_reachable
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, relative_gap
from sensorctl._protocols.task import Task
from sensorctl._reporting import command_line, make_result
from sensorctl._result import Result
from sensorctl._search import Search, choose_solver
from sensorctl._wording import amount, some

_SHARE_TO_EXPLAIN = 0.25


def answer(posed: Posed, tie_break: Objective | None = None) -> tuple[Result, Placement | None]:
    task = posed.task
    search = Search(posed, choose_solver(task, posed.request.solver))
    placement = None
    if (facts := _site_conflict(task) or _out_of_reach(posed)) is None:
        task, outcome = search.answer(task, tie_break)
        placement, facts = outcome.placement, _standing(search, task, outcome)
    if search.interrupted:
        posed.context.warn("Interrupted: this is the best that had been found.")
    result = make_result(
        posed,
        placement,
        solver=search.solver.name,
        optimised=task.optimised,
        target=task.target,
        interrupted=search.interrupted,
        seconds={"build": round(posed.study.build_seconds, 3), "solve": round(search.seconds, 3)},
        command=command_line("solve", posed.study, posed.study.given | dict(posed.changes)),
        **facts,
    )
    return result, placement


def _standing(search: Search, task: Task, outcome: Outcome) -> dict[str, Any]:
    context = search.posed.context
    for warning in outcome.warnings:
        context.warn(warning)
    if outcome.placement is None and outcome.infeasible:
        return _infeasible(_why_infeasible(search, task))
    if outcome.placement is None:
        late = search.seconds >= search.posed.request.time_limit
        reason = "Try a longer --time-limit." if late else "Try an exact solver."
        return {"status": "unknown", "bound": outcome.bound, "reason": reason}
    if outcome.own_goal is not None:
        context.warn(
            f"{search.solver.name} stopped by its own rule ({outcome.own_goal}), short of the "
            f"best reachable value, {amount(task.target)}."
        )
    elif (
        task.open_ended
        and not task.sites.free.any()
        and len(outcome.placement) > max(20, 0.6 * len(task.sites))
    ):
        context.warn(
            "No limit was given, so the placement reaches all that can be reached, which takes "
            "most of the sites. Give --sensors, --budget or --target for a practical one."
        )
    if outcome.bound is None:
        return {"status": "feasible"}
    gap = relative_gap(task.score(outcome.placement), outcome.bound)
    return {"status": "feasible" if gap else "optimal", "bound": outcome.bound, "gap": gap}


def _infeasible(reason: str) -> dict[str, Any]:
    return {"status": "infeasible", "reason": reason}


def _site_conflict(task: Task) -> dict[str, Any] | None:
    required = Placement(task.required)
    if task.sensors is not None and len(required) > task.sensors:
        return _infeasible(f"{len(required)} sites are required, over --sensors {task.sensors}.")
    if not task.affords(task.cost(required)):
        return _infeasible(f"The required sites cost {amount(task.cost(required))}, over --budget.")
    room = np.where(task.allowed, np.where(task.sites.free, np.inf, 1), 0)
    for group in task.groups:
        names = some([task.sites.ids[site] for site in group.sites], 4)
        if room[group.sites].sum() < group.least:
            return _infeasible(f"Fewer than {group.least} of {names} are allowed.")
        if group.most is not None and np.isin(group.sites, task.required).sum() > group.most:
            return _infeasible(f"More than {group.most} of {names} are required.")
    return None


def _out_of_reach(posed: Posed) -> dict[str, Any] | None:
    """A demand that all allowed sites together cannot meet, with what they would still miss."""
    task = posed.task
    for limit in task.demands:
        best = best_reachable(limit.objective, task.sites, task.allowed)
        if limit.met_by(best):
            continue
        reason = (
            f"Even with a sensor at every allowed site, {limit.name} reaches "
            f"{amount(best)}, not {amount(limit.value)}."
        )
        if limit.objective is task.objective and (goal := posed.request.target) and goal.is_share:
            none = limit.objective.value(Placement())
            share = goal.amount * (best - none) / (limit.value - none)
            reason += f" That is {math.floor(1e4 * share) / 100:g}%, not {100 * goal.amount:g}%."
        if (task.sites.free & task.allowed).any():
            return _infeasible(reason)
        everywhere = Placement(np.flatnonzero(task.allowed))
        left = posed.study.problem.describe(posed.question, everywhere, posed.context)
        if left.unseen:
            reason += f" That leaves {len(left.unseen):,} {left.unseen_label}: {some(left.unseen)}."
        return _infeasible(reason) | {"unseen": left.unseen, "unseen_label": left.unseen_label}
    return None


def _why_infeasible(search: Search, task: Task) -> str:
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
