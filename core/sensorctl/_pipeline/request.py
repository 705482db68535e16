"""The options that every problem shares."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import attrs

from sensorctl import parse
from sensorctl._protocols.options import option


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


def _rising(each: Callable[[Any], float]) -> Callable[[Any], tuple[float, ...]]:
    def several(value: Any) -> tuple[float, ...]:
        words = value if isinstance(value, list | tuple) else str(value).split(",")
        totals = tuple(map(each, words))
        if not totals or any(later < earlier for earlier, later in pairwise(totals)):
            shown = ",".join(map(str, words))
            raise ValueError(f"{shown!r} should rise: each number is the total so far, as in 2,5")
        return totals

    return several


def _factors(value: Any) -> tuple[float, ...]:
    words = str(value).split(",") if isinstance(value, str | numbers.Real) else list(value)
    factors = tuple(map(parse.quantity({"": 1.0, "%": 0.01}, ""), words))
    if not factors or len(set(factors)) < len(factors):
        raise ValueError("needs one or more different factors, such as 0.8,1.2")
    return factors


def _inputs(value: Any) -> tuple[Any, ...]:
    """Several inputs, or their names with commas between."""
    found: list[Any] = []
    for each in value if isinstance(value, list | tuple) else [value]:
        each = os.fspath(each) if isinstance(each, os.PathLike) else each
        found += each.split(",") if isinstance(each, str) and not os.path.exists(each) else [each]
    return tuple(found)


def _chance_or_table(value: Any) -> Any:
    written = isinstance(value, str) and re.fullmatch(r"[-+\d.,e%\s]+", value)
    return parse.fraction()(value) if written or isinstance(value, numbers.Real) else value


def _under_one(value: Any) -> float:
    if (share := parse.fraction()(value)) == 1:
        raise ValueError("must be under 100%")
    return share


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
class Scenarios:
    """What the commands that simulate take, for a model that is not sure."""

    demand_factors: tuple[float, ...] | None = option(
        None,
        "simulate once for each multiple of the demands, and pool the events",
        parse=_factors,
        metavar="X,X",
        building=True,
    )
    models: tuple[Any, ...] | None = option(
        None,
        "other models of the same network to pool with, such as winter's; repeats",
        parse=_inputs,
        metavar="FILE",
        building=True,
        repeat=True,
    )
    draws: int | None = option(
        None,
        "pool this many random draws of demand and roughness",
        parse=parse.integer(1),
        metavar="N",
        building=True,
    )
    demand_error: float = option(
        "10%",
        "in a draw, the standard deviation of each junction's demand",
        parse=parse.fraction(),
        metavar="SHARE",
        building=True,
        caution="In each draw, every junction's demand was taken to be off by {} (one standard "
        "deviation); a model that is further off needs a larger share.",
    )
    roughness_error: float = option(
        "10%",
        "in a draw, the most that each pipe's roughness is off",
        parse=_under_one,
        metavar="SHARE",
        building=True,
        caution="In each draw, every pipe's roughness was taken to be off by up to {}; a model "
        "that is further off needs a larger share.",
    )


@attrs.frozen
class Plan:
    """What the commands that judge a placement take: what the utility has, and can do."""

    existing: Any = option(
        None, "sensors already in the ground, which are free and not counted", metavar="IDS"
    )
    access_points: Any = option(
        None, "new sensors go only at these: a table of id,x,y, or a GIS layer", metavar="FILE"
    )
    id_column: str | None = option(
        None, "the column that names the access points", parse=str, metavar="NAME"
    )
    points_crs: str | None = option(
        None, "their coordinate system, if it is not the map's", parse=str, metavar="CRS"
    )
    snap: float = option(
        "50m",
        "how far an access point may be from the site that it serves",
        parse=parse.length(zero=True),
        metavar="LENGTH",
        caution="Each access point was taken to serve the nearest site within {}, and a sensor "
        "there to sense what one at that site would.",
    )
    devices: Any = option(
        None, "a catalogue: type, cost, and the problem's range or threshold", metavar="FILE"
    )
    phases: tuple[int, ...] | None = option(
        None,
        "how many sensors in all after each phase; the value is the mean over the phases",
        parse=_rising(parse.integer()),
        metavar="N,N",
    )
    phase_budgets: tuple[float, ...] | None = option(
        None,
        "the cost in all after each phase",
        parse=_rising(parse.number(zero=True)),
        metavar="COST,COST",
    )
    limit: tuple[tuple[str, Goal], ...] | None = option(
        None,
        "another objective, input, or any problem's saved instance must give X or better; repeats",
        parse=_limits,
        metavar="NAME=X",
        repeat=True,
    )
    reliability: Any = option(
        None,
        "the chance that a sensor reports what it senses, or a file of id,value; the objective "
        "becomes its expected value",
        parse=_chance_or_table,
        metavar="P|FILE",
    )
    sensor_classes: Any = option(
        None,
        "each site's class, where the reliability file gives each class's chance",
        metavar="FILE",
    )
    outages: int | None = option(
        None,
        "report the worst case when any K sensors are out",
        parse=parse.integer(1),
        metavar="K",
    )
    survive: int = option(
        0,
        "make the objective its worst case when any K sensors are out",
        parse=parse.integer(),
        metavar="K",
    )
    pool: str | None = option(
        None,
        "judge by the mean over the scenarios (the default), or by the worst",
        parse=parse.choice("mean", "worst"),
        metavar="mean|worst",
    )

    @property
    def phase_count(self) -> int:
        return len(self.phases or self.phase_budgets or [None])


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
    move: int = option(
        0, "how many existing sensors may move, at no cost", parse=parse.integer(), metavar="K"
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
    solver: str | None = option(None, "default: the best installed for the task", metavar="NAME")
    time_limit: float = option(
        60, "seconds for solving", parse=parse.duration("s"), metavar="SECONDS"
    )
    gap: float = option(
        0, "stop once this near the best, such as 1%", parse=parse.fraction(), metavar="SHARE"
    )
