"""The options of a plan."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import attrs

from sensorctl import InputError, parse
from sensorctl.plugin import option

# The model grows with the square of their number.
_MOST_PHASES = 100


def _rising(each: Callable[[Any], float]) -> Callable[[Any], tuple[float, ...]]:
    def several(value: Any) -> tuple[float, ...]:
        words = value if isinstance(value, list | tuple) else str(value).split(",")
        totals = tuple(map(each, words))
        if not totals or any(later < earlier for earlier, later in pairwise(totals)):
            shown = ",".join(map(str, words))
            raise ValueError(f"{shown!r} should rise: each number is the total so far, as in 2,5")
        if len(totals) > _MOST_PHASES:
            raise ValueError(f"there may be at most {_MOST_PHASES} phases, not {len(totals):,}")
        return totals

    return several


@attrs.frozen
class AccessOptions:
    """Where a crew can get at the pipes."""

    access_points: Any = option(
        None,
        "hydrants, or other places where a sensor can go: id,x,y, or a GIS layer",
        metavar="FILE",
    )
    id_column: str | None = option(
        None, "the column that names them", parse=str, metavar="NAME", needs="access_points"
    )
    points_crs: str | None = option(
        None,
        "their coordinate system, if it is not the map's",
        parse=str,
        metavar="CRS",
        needs="access_points",
    )
    snap: float = option(
        "50m",
        "how far an access point may be from the site that it serves",
        parse=parse.length(zero=True),
        metavar="LENGTH",
        caution="Each access point was taken to serve the nearest site within {}, and a sensor "
        "there to sense what one at that site would.",
        needs="access_points",
    )


@attrs.frozen
class PlanOptions(AccessOptions):
    existing: Any = option(
        None, "sensors already in the ground, which are free and not counted", metavar="IDS"
    )
    move: int = option(
        0,
        "how many existing sensors may move, at no cost",
        parse=parse.integer(),
        metavar="K",
        searching=True,
        needs="existing",
    )
    devices: Any = option(
        None, "a catalogue: type, cost, and the problem's range or threshold", metavar="FILE"
    )
    phases: tuple[int, ...] | None = option(
        None,
        "how many sensors in all after each phase; the value is the mean over the phases",
        parse=_rising(parse.integer()),
        metavar="N,N",
        instead_of="sensors",
    )
    phase_budgets: tuple[float, ...] | None = option(
        None,
        "the cost in all after each phase",
        parse=_rising(parse.number(zero=True)),
        metavar="COST,COST",
        instead_of="budget",
    )

    def __attrs_post_init__(self) -> None:
        if self.phases and self.phase_budgets and len(self.phases) != len(self.phase_budgets):
            raise InputError("--phases and --phase-budgets should list as many phases")

    @property
    def phased(self) -> bool:
        return bool(self.phases or self.phase_budgets)

    @property
    def phase_count(self) -> int:
        return len(self.phases or self.phase_budgets or [None])
