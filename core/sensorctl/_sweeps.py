"""Trade-off curves: one option run through a range."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sensorctl._answering import answer
from sensorctl._posing import pose
from sensorctl._protocols.errors import InputError
from sensorctl._protocols.options import flag, specs
from sensorctl._protocols.problem import Problem
from sensorctl._reporting import plain
from sensorctl._result import Result, Series
from sensorctl._study import Study

_NUMBER = r"(\d+(?:\.\d+)?|\.\d+)"
_RANGE = re.compile(
    rf"\s*{_NUMBER}([a-z%]*)\.\.{_NUMBER}([a-z%]*)(?::{_NUMBER}([a-z%]*))?\s*", re.I
)
_LIMITS = ("sensors", "budget", "target")
_MOST_POINTS = 10_000


def swept_option(problem: Problem, keywords: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """The one option that was given several values, and those values."""
    own = [name for name, spec in specs(problem.options).items() if not spec.building]
    found = {
        name: values
        for name in (*_LIMITS, *own)
        if (values := _values(name, keywords.get(name))) is not None
    }
    for name in specs(problem.options).keys() - own if not found else ():
        if _values(name, keywords.get(name)) is not None:
            raise InputError(f"{flag(name)} shapes the instance, which a sweep builds only once")
    if len(found) != 1:
        raise InputError(
            "a sweep takes exactly one range, such as --sensors 1..19 or --budget 10..50:5, "
            "or else --against OBJECTIVE"
        )
    name, values = found.popitem()
    if not values:
        raise InputError(f"{flag(name)}: the range is empty")
    return name, values


def _values(name: str, given: Any) -> list[Any] | None:
    if isinstance(given, range | np.ndarray) or (
        name in _LIMITS and isinstance(given, list | tuple)
    ):
        return plain(list(given))
    if isinstance(given, list):
        return given
    if not isinstance(given, str):
        return None
    if name in _LIMITS and "," in given:
        return [value for part in given.split(",") for value in _values(name, part) or [part]]
    if (match := _RANGE.fullmatch(given)) is None:
        return None
    if len(units := {match[2], match[4], match[6] or ""} - {""}) > 1:
        raise InputError(f"{flag(name)}: use one unit throughout {given!r}")
    first, last = float(match[1]), float(match[3])
    unit_steps = name == "sensors" or (first % 1 == last % 1 == 0 and 1 < last <= first + 30)
    step = float(match[5]) if match[5] else 1 if unit_steps else (last - first) / 10 or 1
    if last < first or step <= 0 or (last - first) / step >= _MOST_POINTS:
        raise InputError(f"{flag(name)}: {given!r} should rise, in at most {_MOST_POINTS} steps")
    count, unit = int((last - first) / step + 1e-9) + 1, "".join(units)
    numbers = [plain(float(f"{first + index * step:.12g}")) for index in range(count)]
    return [f"{number}{unit}" for number in numbers] if unit else numbers


def along(study: Study, name: str, values: list[Any]) -> Series:
    """Each point starts from the placement of the one before."""
    results: list[Result] = []
    previous = posed = None
    for value in values:
        posed = pose(study, like=posed if name in _LIMITS else None, **{name: value})
        result, placement = answer(posed.with_task(start=previous))
        results.append(result)
        previous = placement or previous
        if result.interrupted:
            break
    parts = [re.match(r"\s*([-+\d.]+(?:e[-+]?\d+)?)?\s*(.*)", str(value)) for value in values]
    steps = [plain(float(m[1])) if m and m[1] else index for index, m in enumerate(parts)]
    unit = f" ({parts[0][2]})" if parts[0] and parts[0][1] and parts[0][2] else ""
    return Series(
        tuple(results), "sweep", name.replace("_", " ") + unit, tuple(steps[: len(results)])
    )
