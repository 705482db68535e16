"""The Pareto front of two objectives, by epsilon-constraint."""

from __future__ import annotations

import attrs

from sensorctl._answering import answer
from sensorctl._posing import Posed, pose
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Limit
from sensorctl._reporting import plain
from sensorctl._result import Result, Series
from sensorctl._search import Search, choose_solver
from sensorctl._study import Study

# The least step along the front, as a share of the second objective's whole span.
_RESOLUTION = 1e-5


def front(study: Study, against: str, points: int | None) -> Series:
    """From the best of the first objective to the best of `against`, each point beating the last.

    With `points`, the steps are wide enough to give at most that many.
    """
    study.against = against
    posed = pose(study)
    if posed.task.optimised != "value" or against == posed.question.objective:
        raise InputError("--against needs another objective, and --sensors or --budget")
    other = study.problem.objective(study.question(against), posed.context)
    result, placement = answer(posed.with_task(), tie_break=other)
    if placement is None:
        return Series((result,), "sweep")
    results, steps = [result], [other.value(placement)]
    far = placement if result.interrupted else _far_end(posed, other) or placement
    end, better = other.value(far), -sign(other)
    step = _RESOLUTION * abs(end - other.value(Placement()))
    if points is not None:
        step = max(step, abs(end - steps[0]) / (points - 1))
    while not Limit(other, end).met_by(steps[-1]) and not results[-1].interrupted:
        wanted = better * min(better * steps[-1] + step, better * end)
        limits = (*posed.task.limits, Limit(other, wanted, against))
        result, placement = answer(posed.with_task(limits=limits, start=far), tie_break=other)
        if placement is None:
            results[-1] = _cut_short(results[-1], result)
            break
        results.append(result)
        steps.append(other.value(placement))
    spec = study.spec(against)
    marked = (
        attrs.evolve(result, metrics={**result.metrics, against: plain(value)})
        for result, value in zip(results, steps, strict=True)
    )
    axis = f"{spec.label} ({spec.unit})" if spec.unit else spec.label
    return Series(tuple(marked), "sweep", axis, tuple(plain(steps)))


def _far_end(posed: Posed, other: Objective) -> Placement | None:
    task = attrs.evolve(posed.task, objective=other)
    search = Search(posed, choose_solver(task, posed.request.solver))
    outcome = search.run(task)
    if search.interrupted:
        raise KeyboardInterrupt
    if outcome.placement is None or outcome.bound != other.value(outcome.placement):
        posed.context.warn("The far end of the front is the best found, and is not proved.")
    return outcome.placement


def _cut_short(last: Result, failed: Result) -> Result:
    warnings = (*last.warnings, "The front goes on, but its next point was not found.")
    return attrs.evolve(last, warnings=warnings, interrupted=failed.interrupted)
