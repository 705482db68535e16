"""Which option of a sweep has several values, and what they are."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from sensorctl import InputError
from sensorctl.features import Options, flag, plain, specs

_NUMBER = r"(\d+(?:\.\d+)?|\.\d+)"
_UNIT = r"((?:[a-z%][a-z/]*\d?)?)"
_RANGE = re.compile(rf"\s*{_NUMBER}{_UNIT}\.\.{_NUMBER}{_UNIT}(?::{_NUMBER}{_UNIT})?\s*", re.I)
LIMITS = ("sensors", "budget", "target", "move")
_ASSUMED = ("reliability", "survive")
_OF_THE_MODEL = ("demand_factors", "demand_error", "roughness_error")
_MOST_POINTS = 10_000


def stressed_option(options: Options, given: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The one assumption that was given several values, with them; or none, for fresh draws."""
    found = _assumptions(
        options, given, [*specs(options.problem.options), *_ASSUMED, *_OF_THE_MODEL]
    )
    if len(found) > 1 or not (found or "draws" in given):
        raise InputError(
            "a stress test takes exactly one range, such as --range 400..1000:300 or "
            "--reliability 0.5..1:0.1, or else --draws N"
        )
    if found and not next(iter(found.values())):
        raise InputError(f"{flag(next(iter(found)))}: the range is empty")
    return found


def _assumptions(
    options: Options, given: Mapping[str, Any], names: Iterable[str]
) -> dict[str, list[Any]]:
    """Those of these options that were given several values, and the values.

    An option that takes a list as one value is meant so, unless it is reliability or demand and
    nothing else is swept.
    """
    ranges, lists, declared = {}, {}, options.specs
    for name in (name for name in names if name in declared):
        value = given.get(name)
        if (values := _values(name, value, commas=True)) is None:
            continue
        if (
            isinstance(value, range)
            or _RANGE.fullmatch(str(value))
            or not _takes(declared[name].parse, value)
        ):
            ranges[name] = values
        elif name in ("reliability", "demand_factors") and not os.path.exists(str(value)):
            lists[name] = values
    return ranges or lists


def _takes(parse: Callable[[Any], object] | None, value: object) -> bool:
    try:
        return parse is None or parse(value) is not None
    except (ValueError, TypeError, OverflowError):
        return False


def swept_option(options: Options, given: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """The one option that was given several values, and those values."""
    own = [name for name, spec in specs(options.problem.options).items() if not spec.building]
    limits = [name for name, spec in options.specs.items() if spec.searching and not spec.repeat]
    found = {
        name: values
        for name in (*LIMITS, *own, *limits)
        if (values := _values(name, given.get(name), commas=name in LIMITS)) is not None
    }
    found = found or _assumptions(options, given, _ASSUMED)
    for name in (
        (specs(options.problem.options).keys() - own) | {*_OF_THE_MODEL} if not found else ()
    ):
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
