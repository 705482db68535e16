"""Several solves of one input: along the values of an option, or along a Pareto front."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError, Result, Series, parse
from sensorctl._builtin.constraints.others import other_objective, used_beside
from sensorctl.features import (
    Formulation,
    Interruption,
    Loaded,
    Options,
    Search,
    answer,
    constrain,
    flag,
    formulate,
    plain,
    registry,
    sign,
)
from sensorctl.plugin import Limit, Objective, Placement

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


def along(loaded: Loaded, name: str, values: list[Any]) -> Series:
    """Each point starts from the placement of the one before."""

    def points() -> Iterator[Result]:
        asked, previous = formulate(loaded), None
        for value in values:
            options = loaded.options.changed(**{name: value})
            # Under another count, budget or target, the objective and the choices are the same.
            if name not in ("sensors", "budget", "target") and value is not values[0]:
                asked, before = formulate(loaded, options), asked
                previous = previous if len(asked.task.sites) == len(before.task.sites) else None
            result, placement = answer(constrain(asked, options).with_task(start=previous))
            previous = placement or previous
            yield result

    return curve(points(), loaded.options, name, values)


def curve(coming: Iterable[Result], options: Options, name: str, values: Sequence[Any]) -> Series:
    spec = options.specs.get(name)
    results, (axis, steps) = in_turn(coming), _axis(name, values, spec.parse if spec else None)
    for typed in re.findall(r"(?<![^,])[1-9]\d*,\d+ ?[^\W\d]\w*", ",".join(map(str, values))):
        doubt = (
            f"{flag(name)}: {typed} was taken as two values, {typed.replace(',', ' and ')}. "
            "If it is one, write it with no comma, as 1.5 or 1500."
        )
        results = tuple(attrs.evolve(each, warnings=(doubt, *each.warnings)) for each in results)
    series = Series(results, "sweep", axis, steps[: len(results)])
    for feature in registry().ordered_features():
        series = feature.describe_series(series)
    return series


def _axis(
    name: str, values: Sequence[Any], own: Callable[[Any], Any] | None
) -> tuple[str, tuple[float, ...]]:
    """The axis's title, and each value's place on it: its number, in the first unit named.

    Only the option's `own` parser knows what a bare number means.
    """
    found = [
        re.match(r"\s*([-+]?\.?\d[\d.]*(?:e[-+]?\d+)?)\s*(.*)", str(value)) for value in values
    ]
    parts, title = [each for each in found if each], name.replace("_", " ")
    units = dict.fromkeys(each[2] for each in parts if each[2] or re.search("[1-9]", each[1]))
    if len(parts) == len(values) and len(units) > 1:
        unit, usual = (
            next(filter(None, units)),
            (parse.length(zero=True), parse.duration(zero=True)),
        )
        for measure in filter(None, (own, *usual * ("" not in units))):
            with suppress(ValueError, TypeError):
                amounts = np.ravel([measure(each) for each in values]) / measure(f"1{unit}")
                return _axis(name, [f"{each:.12g}{unit}" for each in amounts], None)
    if len(parts) < len(values) or len(units) > 1:
        return title, tuple(range(len(values)))
    steps = tuple(plain(float(each[1])) for each in parts)
    return title + "".join(f" ({unit})" for unit in units if unit), steps


def front(loaded: Loaded, against: str, points: int | None) -> Series:
    """From the best of the first objective to the best of `against`, each point beating the last.

    It goes by epsilon-constraint. With `points`, the steps are wide enough for at most that many.
    """
    loaded.other_objectives |= used_beside(loaded.options, [against])
    asked = constrain(formulate(loaded))
    if asked.task.optimised != "value" or against == asked.measure.name:
        raise InputError("--against needs another objective, and --sensors or --budget")
    other, axis = other_objective(asked, against)
    results = list(in_turn(_front_points(asked, other, against, points)))
    if results[0].value is None:
        return Series(tuple(results), "sweep")
    if results[-1].value is None:
        failed = results.pop()
        warnings = (*results[-1].warnings, "The front goes on, but its next point was not found.")
        results[-1] = attrs.evolve(results[-1], warnings=warnings, interrupted=failed.interrupted)
    return Series(tuple(results), "sweep", axis, tuple(each.metrics[against] for each in results))


def _front_points(
    asked: Formulation, other: Objective, name: str, points: int | None
) -> Iterator[Result]:
    result, placement = answer(asked.with_task(), tie_break=other)
    far, better = None, -sign(other)
    while placement is not None:
        reached = other.value(placement)
        yield attrs.evolve(result, metrics={**result.metrics, name: plain(reached)})
        if far is None:
            far = _far_end(asked, other) or placement
            end = other.value(far)
            step = _RESOLUTION * abs(end - other.value(Placement()))
            step = max(step, abs(end - reached) / (points - 1) if points else 0)
        if Limit(other, end).met_by(reached):
            return
        wanted = better * min(better * reached + step, better * end)
        limits = (*asked.task.limits, Limit(other, wanted, name))
        result, placement = answer(asked.with_task(limits=limits, start=far), tie_break=other)
    yield result


def _far_end(asked: Formulation, other: Objective) -> Placement | None:
    alone = attrs.evolve(asked, task=attrs.evolve(asked.task, objective=other))
    with Interruption() as interruption:
        outcome = Search(alone, interruption).run(alone.task)
    if interruption.happened:
        raise KeyboardInterrupt
    if outcome.placement is None or outcome.bound != other.value(outcome.placement):
        asked.context.warn("The far end of the front is the best found, and is not proved.")
    return outcome.placement
