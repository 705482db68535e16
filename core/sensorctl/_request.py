"""The options that every problem shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

from sensorctl import parse
from sensorctl._protocols.options import option, specs


@attrs.frozen
class Goal:
    """A value for an objective: as it stands, or as a share of the way to the perfect value."""

    amount: float
    is_share: bool


def _goal(value: Any) -> Goal:
    text = str(value).strip()
    if text.endswith("%"):
        return Goal(parse.fraction()(text), is_share=True)
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not math.isfinite(amount):
        raise ValueError(f"{value!r} is neither a number nor a percentage")
    return Goal(amount, is_share=False)


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value)


def _groups(value: Any) -> tuple[tuple[int, Any], ...]:
    """`K:IDS` texts, or (K, ids) pairs."""
    single = isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], int)
    groups = []
    for group in [value] if single else _listed(value):
        if isinstance(group, str) and ":" not in group:
            raise ValueError(f"{group!r} should be K:ID,ID,... or K:@FILE")
        count, ids = group.split(":", 1) if isinstance(group, str) else group
        groups.append((parse.integer()(count), ids))
    return tuple(groups)


def _limits(value: Any) -> tuple[tuple[str, Goal], ...]:
    """`NAME=X` texts, or a mapping."""
    if isinstance(value, Mapping):
        return tuple((str(name), _goal(amount)) for name, amount in value.items())
    limits = []
    for text in _listed(value):
        name, equals, amount = str(text).rpartition("=")
        if not equals:
            raise ValueError(f"{text!r} should be NAME=VALUE")
        limits.append((name.strip(), _goal(amount)))
    return tuple(limits)


@attrs.frozen
class Setup:
    """What every command takes."""

    objective: str | None = option(None, "what to optimise; default: the first", metavar="NAME")
    costs: Any = option(None, "cost per site: id,value or one column; default 1", metavar="FILE")
    weights: Any = option(None, "weight per event: id,value or one column", metavar="FILE")
    crs: str | None = option(
        None, "the map's coordinate system, such as EPSG:3089", parse=str, building=True
    )
    seed: int = option(0, "the same seed gives the same result", parse=parse.integer(), metavar="N")
    workers: int | None = option(
        None, "cores to use; default: all", parse=parse.integer(1), metavar="N"
    )


@attrs.frozen
class Request:
    """What the commands that search take."""

    sensors: int | None = option(
        None, "the best value with at most this many", parse=parse.integer(), metavar="N"
    )
    budget: float | None = option(
        None, "the best value within this cost", parse=parse.number(zero=True), metavar="COST"
    )
    target: Goal | None = option(
        None,
        "the least cost that reaches this value, or X% of the way from no sensors to sensing "
        "everything at once; with no limit at all, the least cost that reaches all it can",
        parse=_goal,
        metavar="X",
    )
    require: Any = option(None, "sites that must have a sensor: ID,ID or @FILE", metavar="IDS")
    forbid: Any = option(None, "sites that must not", metavar="IDS")
    candidates: Any = option(None, "the only sites open to new sensors", metavar="IDS")
    at_least: tuple[tuple[int, Any], ...] | None = option(
        None, "at least K of these sites; repeats", parse=_groups, metavar="K:IDS", repeat=True
    )
    at_most: tuple[tuple[int, Any], ...] | None = option(
        None, "at most K of these sites; repeats", parse=_groups, metavar="K:IDS", repeat=True
    )
    limit: tuple[tuple[str, Goal], ...] | None = option(
        None,
        "another objective, or this one on another input file, must be X or better; repeats",
        parse=_limits,
        metavar="NAME=X",
        repeat=True,
    )
    solver: str | None = option(None, "default: the best installed for the task", metavar="NAME")
    time_limit: float = option(
        60, "seconds for solving", parse=parse.duration("s"), metavar="SECONDS"
    )
    gap: float = option(
        0, "stop once this near the best, such as 1%", parse=parse.fraction(), metavar="SHARE"
    )


RESERVED_NAMES = frozenset(
    {*specs(Setup), *specs(Request)}
    | {"problem", "input", "source", "json", "out", "help", "progress", "command"}
    | {"at", "placement", "solvers", "against", "points"}
)
