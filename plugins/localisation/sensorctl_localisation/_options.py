"""The options of the problem."""

from __future__ import annotations

from typing import Any

import attrs

from sensorctl import parse
from sensorctl.plugin import option

METRES_OF_WATER = {
    **dict.fromkeys(("m", "mH2O", "mWS", "mCE", "mca", "mwc", "mAOD", "metres", "meters"), 1.0),
    **dict.fromkeys(("ft", "ftH2O", "feet"), 0.3048),
    **dict.fromkeys(("bar", "barg"), 10.1972),
    **dict.fromkeys(("psi", "psig"), 0.70307),
    **dict.fromkeys(("mbar", "hPa"), 0.0101972),
    "mm": 0.001,
    "cm": 0.01,
    "Pa": 0.000101972,
    "kPa": 0.101972,
    "MPa": 101.972,
}
_SQUARE_METRES = {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6, "in2": 0.0254**2}
_WEEK = 7 * 86400


def _times(value: Any) -> tuple[float, ...]:
    words = value if isinstance(value, list | tuple) else str(value).split(",")
    seconds = tuple(sorted(map(parse.duration(zero=True), words)))
    if not seconds or seconds[-1] > _WEEK:
        raise ValueError("needs one or more times within a week of the start, such as 3h,18h")
    return seconds


def _spread(value: Any) -> float:
    if (share := parse.fraction()(value)) > 0.5:
        raise ValueError(f"must be at most 50%, not {value}")
    return share


@attrs.frozen
class LocalisationOptions:
    """In SI units. A spread is a standard deviation, bar that of roughness, which is a limit."""

    leak_area: float = option(
        "1cm2",
        "the effective opening of a usual leak; trials run from half of it to double",
        parse=parse.quantity(_SQUARE_METRES, None),
        metavar="AREA",
        building=True,
        caution="A usual leak was taken to have an opening of {}, which passes about 3 L/s at "
        "45 m; smaller ones are harder to locate.",
    )
    leak_times: tuple[float, ...] = option(
        "3h,9h,15h,21h",
        "the instants of the run whose mean stands for a day",
        parse=_times,
        metavar="TIME[,TIME...]",
        building=True,
    )
    noise: float = option(
        "5mm",
        "a sensor's error in the change of its daily mean, as a standard deviation",
        parse=parse.quantity(METRES_OF_WATER, "m"),
        metavar="PRESSURE",
        caution="The change in a sensor's daily mean was taken to be good to {}; loggers that "
        "drift more will locate leaks less well.",
    )
    demand_spread: float = option(
        "10%",
        "how each junction's demand varies between days, as a standard deviation",
        parse=_spread,
        metavar="SHARE",
        building=True,
        caution="Each junction's demand was taken to vary by {} between days; more would hide "
        "small leaks.",
    )
    total_spread: float = option(
        "3%",
        "how all demands vary together between days, as a standard deviation",
        parse=_spread,
        metavar="SHARE",
        building=True,
    )
    level_spread: float = option(
        "0.5m",
        "how each tank's level varies between days, as a standard deviation",
        parse=parse.length(zero=True),
        metavar="LENGTH",
        building=True,
    )
    unlogged_tanks: bool = option(False, "plan for tanks whose levels are not logged")
    roughness_spread: float = option(
        "10%",
        "the most by which each pipe's roughness differs from the model's",
        parse=_spread,
        metavar="SHARE",
        building=True,
        caution="Each pipe's roughness was taken to be within {} of the model's; a worse model "
        "puts leaks further from where they are said to be.",
    )
