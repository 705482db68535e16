"""Several solves of one study: along the values of an option, or along a Pareto front."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from sensorctl._pipeline.answer import answer
from sensorctl._pipeline.constrain import constrain, prepare
from sensorctl._pipeline.interruption import Interruption
from sensorctl._pipeline.job import Job
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.others import other_objective
from sensorctl._pipeline.search import Search
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.objective import Objective, sign
from sensorctl._protocols.sites import Placement
from sensorctl._protocols.task import Limit
from sensorctl._results.record import plain
from sensorctl._results.result import Result, Series

# The least step along a front, as a share of the second objective's whole span.
_RESOLUTION = 1e-5


def in_turn(coming: Iterable[Result]) -> tuple[Result, ...]:
    """The results up to an interruption, which loses none that is finished."""
    results: list[Result] = []
    try:
        for result in coming:
            results.append(result)
            if result.interrupted:
                break
    except KeyboardInterrupt:
        if not results:
            raise
        results[-1] = attrs.evolve(results[-1], interrupted=True)
    return tuple(results)


def along(study: Study, name: str, values: list[Any]) -> Series:
    """Each point starts from the placement of the one before."""

    def points() -> Iterator[Result]:
        job, previous = prepare(study), None
        for value in values:
            options = study.options.changed(**{name: value})
            # Under another count, budget or target, the objective and the choices are the same.
            if name not in ("sensors", "budget", "target") and value is not values[0]:
                job, before = prepare(study, options), job
                previous = previous if len(job.task.sites) == len(before.task.sites) else None
            result, placement = answer(constrain(job, options).with_task(start=previous))
            previous = placement or previous
            yield result

    results = in_turn(points())
    axis, steps = axis_of(name, values)
    return Series(results, "sweep", axis, steps[: len(results)])


def axis_of(name: str, values: Sequence[Any]) -> tuple[str, tuple[float, ...]]:
    """The axis's title, and each value's place on it: its number, if they have one unit."""
    found = [
        re.match(r"\s*([-+]?\.?\d[\d.]*(?:e[-+]?\d+)?)\s*(.*)", str(value)) for value in values
    ]
    parts, title = [each for each in found if each], name.replace("_", " ")
    units = {each[2] for each in parts} - {""}
    if len(parts) < len(values) or len(units) > 1:
        return title, tuple(range(len(values)))
    steps = tuple(plain(float(each[1])) for each in parts)
    return title + "".join(f" ({unit})" for unit in units), steps


def front(study: Study, against: str, points: int | None) -> Series:
    """From the best of the first objective to the best of `against`, each point beating the last.

    It goes by epsilon-constraint. With `points`, the steps are wide enough for at most that many.
    """
    job = constrain(prepare(study, against=against))
    if job.task.optimised != "value" or against == job.question.objective:
        raise InputError("--against needs another objective, and --sensors or --budget")
    other, axis = other_objective(job, against)
    results = list(in_turn(_front_points(job, other, against, points)))
    if results[0].value is None:
        return Series(tuple(results), "sweep")
    if results[-1].value is None:
        failed = results.pop()
        warnings = (*results[-1].warnings, "The front goes on, but its next point was not found.")
        results[-1] = attrs.evolve(results[-1], warnings=warnings, interrupted=failed.interrupted)
    return Series(tuple(results), "sweep", axis, tuple(each.metrics[against] for each in results))


def _front_points(job: Job, other: Objective, name: str, points: int | None) -> Iterator[Result]:
    result, placement = answer(job.with_task(), tie_break=other)
    far, better = None, -sign(other)
    while placement is not None:
        reached = other.value(placement)
        yield attrs.evolve(result, metrics={**result.metrics, name: plain(reached)})
        if far is None:
            far = _far_end(job, other) or placement
            end = other.value(far)
            step = _RESOLUTION * abs(end - other.value(Placement()))
            step = max(step, abs(end - reached) / (points - 1) if points else 0)
        if Limit(other, end).met_by(reached):
            return
        wanted = better * min(better * reached + step, better * end)
        limits = (*job.task.limits, Limit(other, wanted, name))
        result, placement = answer(job.with_task(limits=limits, start=far), tie_break=other)
    yield result


def _far_end(job: Job, other: Objective) -> Placement | None:
    alone = attrs.evolve(job, task=attrs.evolve(job.task, objective=other))
    with Interruption() as interruption:
        outcome = Search(alone, interruption).run(alone.task)
    if interruption.happened:
        raise KeyboardInterrupt
    if outcome.placement is None or outcome.bound != other.value(outcome.placement):
        job.context.warn("The far end of the front is the best found, and is not proved.")
    return outcome.placement
