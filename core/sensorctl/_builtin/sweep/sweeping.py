"""`sweep`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from sensorctl import InputError, Result, Series, parse
from sensorctl._builtin.sweep.curves import along, curve, front
from sensorctl._builtin.sweep.ranges import LIMITS, stressed_option, swept_option
from sensorctl.features import (
    File,
    Given,
    Groups,
    Ids,
    Inputs,
    Limits,
    Loaded,
    Progress,
    Quantity,
    Tabular,
    Totals,
    Values,
    documented,
    flag,
    keywords,
    resolve,
)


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
    access_points: Tabular | None = None,
    snap: Quantity | None = None,
    devices: Tabular | None = None,
    phases: Totals | None = None,
    phase_budgets: Totals | None = None,
    limit: Limits | None = None,
    reliability: Quantity | Values | Iterable[Quantity] | None = None,
    sensor_classes: Tabular | None = None,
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
    if fixed := Given.read(at, placement):
        if against or points:
            raise InputError("--against does not apply: --at and --placement hold the sensors")
        return _stress(problem, source, given, fixed, progress, at=at, placement=placement)
    if against is not None:
        try:
            count = None if points is None else parse.integer(2)(points)
        except ValueError as error:
            raise InputError(f"--points: {error}") from None
        resolved, against = resolve(problem, given, "solve"), os.fspath(against)
        with Loaded(source, resolved, progress) as loaded:
            series = front(loaded, against, count)
        command = resolved.command("sweep", source, against=against, points=count)
        return attrs.evolve(series, command=command)
    if points is not None:
        raise InputError("--points goes with --against")
    name, values = swept_option(resolve(problem, {}, "solve"), given)
    first, *_ = [resolve(problem, given | {name: value}, "solve") for value in values]
    with Loaded(source, first, progress) as loaded:
        series = along(loaded, name, values)
    # Only the limits can be listed on a command line; other options take a range.
    if not isinstance(given[name], str) and name not in LIMITS:
        return series
    typed = {name: given[name] if isinstance(given[name], str) else values}
    return attrs.evolve(series, command=first.command("sweep", source, **typed))


def _stress(
    problem: str,
    source: object,
    given: Mapping[str, Any],
    fixed: Given,
    progress: Progress | None,
    **typed: object,
) -> Series:
    from sensorctl._builtin.uncertainty.stress import stressed

    given = {name: value for name, value in given.items() if value is not None}
    for name in (name for name in LIMITS if name in given):
        raise InputError(f"{flag(name)} does not apply: --at and --placement hold the sensors")
    scoring = resolve(problem, {}, "evaluate")
    found = stressed_option(scoring, given)
    first = resolve(problem, given | {k: values[0] for k, values in found.items()}, "solve")
    request = {name: value for name, value in first.given.items() if name not in scoring.specs}
    asked = scoring.changed(**{k: v for k, v in first.given.items() if k not in request})
    draws = range(1 + parse.integer()(given.get("draws", 0)))
    name, values = next(iter(found.items()), ("draw", draws))
    cases = stressed(source, asked, fixed, name, values, request, progress)
    series = curve(cases, asked, name, values)
    ranges = {name: given[name] if isinstance(given[name], str) else values} if found else {}
    return attrs.evolve(series, command=first.command("sweep", source, **ranges, **typed))
