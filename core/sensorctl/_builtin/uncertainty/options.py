"""The options for a model that is not sure, and for sensors that fail."""

from __future__ import annotations

import numbers
import os
import re
from typing import Any

import attrs

from sensorctl import InputError, parse
from sensorctl.plugin import option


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
class Uncertainty:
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
        needs="draws",
        caution="In each draw, every junction's demand was taken to be off by {} (one standard "
        "deviation); a model that is further off needs a larger share.",
    )
    roughness_error: float = option(
        "10%",
        "in a draw, the most that each pipe's roughness is off",
        parse=_under_one,
        metavar="SHARE",
        building=True,
        needs="draws",
        caution="In each draw, every pipe's roughness was taken to be off by up to {}; a model "
        "that is further off needs a larger share.",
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

    def __attrs_post_init__(self) -> None:
        if self.sensor_classes is not None and isinstance(self.reliability, float | None):
            raise InputError(
                "--sensor-classes needs the chance of each class: give --reliability FILE"
            )
