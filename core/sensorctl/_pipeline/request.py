"""The kernel's own options."""

from __future__ import annotations

import math
from typing import Any

import attrs

from sensorctl import parse
from sensorctl._options import option
from sensorctl._protocols.objective import Objective, perfect_value
from sensorctl._protocols.sites import Placement, Sites


@attrs.frozen
class Goal:
    """A value for an objective: as it stands, or as a share of the way to the perfect value."""

    amount: float
    is_share: bool

    @classmethod
    def parse(cls, value: object) -> Goal:
        """From a number or a percentage; raises ValueError."""
        text = str(value).strip()
        if text.endswith("%"):
            return cls(parse.fraction()(text), is_share=True)
        try:
            amount = float(text)
        except ValueError:
            amount = math.nan
        if not math.isfinite(amount):
            raise ValueError(f"{value!r} is neither a number nor a percentage")
        return cls(amount, is_share=False)

    def value(self, objective: Objective, sites: Sites) -> float:
        """In the objective's own unit."""
        if not self.is_share:
            return self.amount
        perfect = perfect_value(objective, sites)
        return perfect + (1 - self.amount) * (objective.value(Placement()) - perfect)


@attrs.frozen
class Common:
    """What every command takes."""

    crs: str | None = option(
        None, "the map's coordinate system, such as EPSG:3089", parse=str, building=True
    )
    seed: int = option(0, "the same seed gives the same result", parse=parse.integer(), metavar="N")
    workers: int | None = option(
        None, "cores to use; default: all", parse=parse.integer(1), metavar="N"
    )


@attrs.frozen
class Setup(Common):
    """What every command on a problem takes."""

    objective: str | None = option(None, "what to optimise; default: the first", metavar="NAME")
    costs: Any = option(None, "cost per site: id,value or one column; default 1", metavar="FILE")
    weights: Any = option(None, "weight per event: id,value or one column", metavar="FILE")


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
        parse=Goal.parse,
        metavar="X",
    )
    require: Any = option(None, "sites that must have a sensor: ID,ID or @FILE", metavar="IDS")
    forbid: Any = option(None, "sites that must not", metavar="IDS")
    candidates: Any = option(None, "the only sites open to new sensors", metavar="IDS")
    solver: str | None = option(None, "default: the best installed for the task", metavar="NAME")
    time_limit: float = option(
        60,
        "seconds for solving; by default a search that has stopped gaining ends sooner",
        parse=parse.duration("s"),
        metavar="SECONDS",
    )
    gap: float = option(
        0, "stop once this near the best, such as 1%", parse=parse.fraction(), metavar="SHARE"
    )
