"""One question, from the choice of solver to its Result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import attrs

from sensorctl._pipeline.describe import describe
from sensorctl._pipeline.formulation import Formulation
from sensorctl._pipeline.infeasible import out_of_reach, site_conflict, why_infeasible
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.search import Search
from sensorctl._plain import plain
from sensorctl._protocols.objective import Objective
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.solver import Outcome, relative_gap
from sensorctl._protocols.task import Task
from sensorctl._registry import registry
from sensorctl._results.result import Result
from sensorctl._wording import amount


def answer(
    formulation: Formulation, tie_break: Objective | None = None
) -> tuple[Result, Placement | None]:
    """Search, verify and describe. Returns the result, and its placement among the choices."""
    loaded = formulation.loaded
    with Interruption() as interruption:
        search, outcome = Search(formulation, interruption), Outcome(None, infeasible=True)
        reason, missed = site_conflict(formulation), None
        if reason is None and (beyond := out_of_reach(formulation)) is not None:
            reason, missed = beyond
        if reason is None:
            proceed = partial(search.answer, formulation.task, tie_break)
            for feature in reversed(registry().ordered_features()):
                proceed = partial(_around, feature.search, search, proceed)
            outcome = proceed(1)
            reason = search.reason or _why_none(search, search.task, outcome)
        task, placement = search.task, outcome.placement
        seconds = {"build": round(loaded.build_seconds, 3), "solve": round(search.seconds, 3)}
        _warn(search, task, outcome)
        result = describe(formulation, placement)
    gap = None
    if placement is not None and outcome.bound is not None:
        gap = relative_gap(task.score(placement), outcome.bound)
    found = "optimal" if gap == 0 else "feasible"
    none = "infeasible" if outcome.infeasible else "unknown"
    result = attrs.evolve(
        result,
        solver=search.solver.name,
        status=none if placement is None else found,  # type: ignore[arg-type]
        reason=reason,
        optimised=task.optimised,
        target=plain(task.target),
        bound=plain(outcome.bound),
        gap=plain(gap),
        interrupted=interruption.happened,
        seconds=plain(seconds),
        command=formulation.options.command("solve", loaded.source),
    )
    if missed is not None:
        result = attrs.evolve(result, unseen=missed.unseen, unseen_label=missed.unseen_label)
    return result, placement


def _around(
    hook: Callable[..., Outcome], search: Search, proceed: Callable[[float], Outcome], share: float
) -> Outcome:
    return hook(search, lambda own: proceed(share * own))


def _why_none(search: Search, task: Task, outcome: Outcome) -> str | None:
    if outcome.placement is not None:
        return None
    if outcome.infeasible:
        return why_infeasible(search, task)
    late = search.seconds >= 0.8 * search.formulation.options.request.time_limit
    return "Try a longer --time-limit." if late else "Try an exact solver."


def _warn(search: Search, task: Task, outcome: Outcome) -> None:
    warn = search.formulation.context.warn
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
