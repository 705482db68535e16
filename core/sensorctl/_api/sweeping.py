"""`sweep`, and the ranges that it takes."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

import sensorctl.parse as parse
from sensorctl._api.signatures import (
    File,
    Groups,
    Ids,
    Inputs,
    Limits,
    Quantity,
    Table,
    Totals,
    Values,
    documented,
    keywords,
)
from sensorctl._pipeline.holding import Held
from sensorctl._pipeline.load import Study
from sensorctl._pipeline.options import JUDGING, SEARCHING, as_given, declared, resolve
from sensorctl._pipeline.series import along, front
from sensorctl._pipeline.stress import stressed
from sensorctl._protocols.context import Progress
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import OptionSpec, flag, specs
from sensorctl._protocols.problem import Problem
from sensorctl._registry import registry
from sensorctl._results.record import plain
from sensorctl._results.result import Result, Series

_NUMBER = r"(\d+(?:\.\d+)?|\.\d+)"
_UNIT = r"((?:[a-z%][a-z/]*\d?)?)"
_RANGE = re.compile(rf"\s*{_NUMBER}{_UNIT}\.\.{_NUMBER}{_UNIT}(?::{_NUMBER}{_UNIT})?\s*", re.I)
_LIMITS = ("sensors", "budget", "target", "move")
_ASSUMED = ("reliability", "survive")
_OF_THE_MODEL = ("demand_factors", "demand_error", "roughness_error")
_MOST_POINTS = 10_000


@documented
def sweep(
    problem: str,
    source: object,
    *,
    at: Ids | None = None,
    placement: Result | File | Mapping[str, object] | None = None,
    against: str | None = None,
    points: int | str | None = None,
    sensors: int | str | Iterable[int] | None = None,
    budget: Quantity | Iterable[float] | None = None,
    target: Quantity | Iterable[Quantity] | None = None,
    move: int | str | Iterable[int] | None = None,
    require: Ids | None = None,
    forbid: Ids | None = None,
    candidates: Ids | None = None,
    at_least: Groups | None = None,
    at_most: Groups | None = None,
    solver: str | None = None,
    time_limit: Quantity | None = None,
    gap: Quantity | None = None,
    existing: Ids | None = None,
    access_points: Table | None = None,
    snap: Quantity | None = None,
    devices: Table | None = None,
    phases: Totals | None = None,
    phase_budgets: Totals | None = None,
    limit: Limits | None = None,
    reliability: Quantity | Values | Iterable[Quantity] | None = None,
    sensor_classes: Table | None = None,
    outages: int | None = None,
    survive: int | str | Iterable[int] | None = None,
    pool: str | None = None,
    demand_factors: Totals | None = None,
    models: Inputs | None = None,
    draws: int | None = None,
    demand_error: Quantity | None = None,
    roughness_error: Quantity | None = None,
    objective: str | None = None,
    costs: Values | None = None,
    weights: Values | None = None,
    crs: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Series:
    """Solve for each value of the one option that is a range or a list, or trace a Pareto front.

    That option is `sensors`, `budget`, `target`, `move`, `reliability`, `survive`, or one of the
    problem's own that does not shape the simulation. A range is a `range`, a list, an array, or
    text such as `10..50:5`.

    With `at` or `placement` it is a stress test: the sensors are held, and the option may be any
    assumption, `demand_factors` and those that shape the simulation too. With `draws` and no range,
    the steps are the model itself and fresh random draws. See the Series' `comparisons`.

    Args:
        at: the sensors to hold, each `ID` or `ID:TYPE`.
        placement: or the sensors of a Result, of its JSON file, or of that file's content.
        against: an objective, or a saved instance of any problem, to trade off against instead.
        points: the most points on that front; by default, all.

    Returns:
        A Series, with a Result for each of its `steps`.

    Raises:
        InputError: the input or an option is bad. The message names the place and the cause.
        SensorctlError: a solver crashed, a worker was lost, or the disk is full.

    Example:
        >>> import sensorctl
        >>> curve = sensorctl.sweep("coverage", "example:Net3", sensors=range(2, 4))
        >>> curve.steps, curve[-1].value
        ((2, 3), 63)
    """
    given = keywords(locals(), "at", "placement", "against", "points")
    if at is not None or placement is not None:
        return _stress(
            registry().problem(problem), source, given, at, placement, progress, against or points
        )
    if against is not None:
        try:
            count = None if points is None else parse.integer(2)(points)
        except ValueError as error:
            raise InputError(f"--points: {error}") from None
        resolved, against = resolve(problem, given, SEARCHING), os.fspath(against)
        with Study(source, resolved, progress) as study:
            series = front(study, against, count)
        command = resolved.command("sweep", study.source, against=against, points=count)
        return attrs.evolve(series, command=command)
    if points is not None:
        raise InputError("--points goes with --against")
    name, values = _swept_option(registry().problem(problem), given)
    first, *_ = [resolve(problem, given | {name: value}, SEARCHING) for value in values]
    with Study(source, first, progress) as study:
        series = along(study, name, values)
    # Only the limits can be listed on a command line; other options take a range.
    if not isinstance(given[name], str) and name not in _LIMITS:
        return series
    typed = {name: given[name] if isinstance(given[name], str) else values}
    return attrs.evolve(series, command=first.command("sweep", study.source, **typed))


def _stress(
    problem: Problem,
    source: object,
    given: Mapping[str, Any],
    at: object,
    placement: object,
    progress: Progress | None,
    front: object,
) -> Series:
    given = {name: value for name, value in given.items() if value is not None}
    for name in [*["against"] * bool(front), *(name for name in _LIMITS if name in given)]:
        raise InputError(f"{flag(name)} does not apply: --at and --placement hold the sensors")
    found = _assumptions(problem, given, [*specs(problem.options), *_ASSUMED, *_OF_THE_MODEL])
    if len(found) > 1 or not (found or "draws" in given):
        raise InputError(
            "a stress test takes exactly one range, such as --range 400..1000:300 or "
            "--reliability 0.5..1:0.1, or else --draws N"
        )
    if found and not next(iter(found.values())):
        raise InputError(f"{flag(next(iter(found)))}: the range is empty")
    first = resolve(problem, given | {k: values[0] for k, values in found.items()}, SEARCHING)
    judging = {name for each in declared(problem, JUDGING).values() for name in each}
    asked = resolve(problem, {k: v for k, v in first.given.items() if k in judging}, JUDGING)
    request = {name: value for name, value in first.given.items() if name not in judging}
    name, values = next(iter(found.items()), ("draw", range(1 + (first.scenarios.draws or 0))))
    series = stressed(source, Held(asked, at, placement), name, values, request, progress)
    typed = {name: given[name] if isinstance(given[name], str) else values} if found else {}
    command = first.command("sweep", as_given(source), **typed, at=at, placement=placement)
    return attrs.evolve(series, command=command)


def _assumptions(
    problem: Problem, given: Mapping[str, Any], names: Iterable[str]
) -> dict[str, list[Any]]:
    """Those of these options that were given several values, and the values.

    An option that takes a list as one value is meant so, unless it is reliability or demand and
    nothing else is swept.
    """
    declarations = {k: v for each in declared(problem, JUDGING).values() for k, v in each.items()}
    ranges, lists = {}, {}
    for name in names:
        value, spec = given.get(name), declarations[name]
        if (values := _values(name, value, commas=True)) is None:
            continue
        if isinstance(value, range) or _RANGE.fullmatch(str(value)) or not _takes(spec, value):
            ranges[name] = values
        elif name in ("reliability", "demand_factors") and not os.path.exists(str(value)):
            lists[name] = values
    return ranges or lists


def _takes(spec: OptionSpec, value: object) -> bool:
    try:
        return spec.parse is None or spec.parse(value) is not None
    except (ValueError, TypeError, OverflowError):
        return False


def _swept_option(problem: Problem, given: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """The one option that was given several values, and those values."""
    own = [name for name, spec in specs(problem.options).items() if not spec.building]
    found = {
        name: values
        for name in (*_LIMITS, *own)
        if (values := _values(name, given.get(name), commas=name in _LIMITS)) is not None
    }
    found = found or _assumptions(problem, given, _ASSUMED)
    for name in (specs(problem.options).keys() - own) | {*_OF_THE_MODEL} if not found else ():
        if _values(name, given.get(name), commas=False) is not None:
            raise InputError(
                f"{flag(name)} shapes the instance, which a sweep builds only once, unless it "
                "holds the sensors of --at or --placement"
            )
    if len(found) != 1:
        raise InputError(
            "a sweep takes exactly one range, such as --sensors 1..19 or --budget 10..50:5, "
            "or else --against OBJECTIVE"
        )
    name, values = found.popitem()
    if not values:
        raise InputError(f"{flag(name)}: the range is empty")
    return name, values


def _values(name: str, given: Any, commas: bool) -> list[Any] | None:
    if isinstance(given, range | np.ndarray) or (commas and isinstance(given, list | tuple)):
        return plain(list(given))
    if isinstance(given, list):
        return given
    if not isinstance(given, str):
        return None
    if commas and "," in given:
        return [
            value for part in given.split(",") for value in _values(name, part, commas) or [part]
        ]
    if (match := _RANGE.fullmatch(given)) is None:
        return None
    if len(units := {match[2], match[4], match[6] or ""} - {""}) > 1:
        raise InputError(f"{flag(name)}: use one unit throughout {given!r}")
    first, last = float(match[1]), float(match[3])
    unit_steps = name in ("sensors", "survive") or (
        first % 1 == last % 1 == 0 and 1 < last <= first + 30
    )
    step = float(match[5]) if match[5] else 1 if unit_steps else (last - first) / 10 or 1
    if last < first or step <= 0 or (last - first) / step >= _MOST_POINTS:
        raise InputError(f"{flag(name)}: {given!r} should rise, in at most {_MOST_POINTS} steps")
    count, unit = int((last - first) / step + 1e-9) + 1, "".join(units)
    numbers = [plain(float(f"{first + index * step:.12g}")) for index in range(count)]
    return [f"{number}{unit}" for number in numbers] if unit else numbers
