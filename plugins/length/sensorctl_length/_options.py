"""The options of length coverage."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import attrs

from sensorctl import parse
from sensorctl.plugin import option

Each = TypeVar("Each")
Corners: TypeAlias = tuple[tuple[float, ...], ...]
_MOST_CORNERS = 32


@attrs.frozen
class Radius:
    """As the user wrote it. `amount` is in metres if a unit was given, else in map units."""

    text: str
    amount: float
    in_metres: bool


def _radius(value: object) -> Radius:
    text = "".join(str(value).split())
    return Radius(text, parse.length()(value), text[-1].isalpha())


def _corners(text: str) -> Corners:
    try:
        corners = tuple(tuple(map(float, each.split(":"))) for each in text.split("/"))
    except ValueError:
        raise ValueError(f"{text!r} is not a list of corners, such as 1:0/0.5:0.5") from None
    if not all(abs(part) <= 1 for corner in corners for part in corner):
        raise ValueError("corners are in units of the radius, from -1 to 1")
    if len(corners) > _MOST_CORNERS:
        raise ValueError(f"takes {_MOST_CORNERS} corners at most")
    return corners


def _norm(value: object) -> float | Corners:
    if ":" in str(value):
        return _corners(str(value))
    if str(value).strip().lower() in ("inf", "infinity"):
        return math.inf
    if (order := parse.number()(value)) < 1:
        raise ValueError(f"must be 1 or more, or inf, not {value}")
    return order


def _dimensions(value: object) -> int:
    return int(parse.choice("2", "3")(value))


def _per_type(each: Callable[[object], Each]) -> Callable[[object], tuple[Each, ...]]:
    def several(value: object) -> tuple[Each, ...]:
        words = value if isinstance(value, list | tuple) else str(value).split(",")
        if not words:
            raise ValueError("needs a value")
        return tuple(map(each, words))

    return several


@attrs.frozen
class LengthOptions:
    radius: tuple[Radius, ...] | None = option(
        None,
        "how far a device hears, as 150m or 500ft; a bare number is in map units. Several make "
        "several types of device. Default: a twentieth of the map's width",
        parse=_per_type(_radius),
        metavar="R[,R...]",
    )
    norm: tuple[float | Corners, ...] = option(
        "2",
        "the shape of a device's reach: 2 a disc, 1 a diamond, inf a square, or the corners "
        "of a polygon, as 1:0/0:0.5, which are mirrored through its centre; or one per radius",
        parse=_per_type(_norm),
        metavar="2|1|inf|TAU|X:Y/X:Y...",
    )
    device_cost: tuple[float, ...] | None = option(
        None,
        "what a device costs, one per radius; default 1",
        parse=_per_type(parse.number(zero=True)),
        metavar="COST[,COST...]",
        building=True,
    )
    place: str = option(
        "anywhere",
        "where devices may stand",
        parse=parse.choice("anywhere", "pipes", "nodes"),
        metavar="anywhere|pipes|nodes",
        building=True,
    )
    pipe_weight: str = option(
        "diameter",
        "what a length of pipe is weighted by; area makes it a volume",
        parse=parse.choice("diameter", "none", "area"),
        metavar="diameter|none|area",
        caution="Each length of pipe counts in proportion to its {}, which draws devices to mains.",
    )
    dimensions: int = option(
        2,
        "3 measures distance in space, using the nodes' elevations",
        parse=_dimensions,
        metavar="2|3",
        building=True,
    )
