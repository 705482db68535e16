"""Options that problem types inherit."""

from __future__ import annotations

from typing import Any

import attrs

from sensorctl import parse
from sensorctl.plugin import option

_YEAR = 366 * 86400
_METRES_OF_WATER = {"m": 1.0, "ft": 0.3048, "psi": 0.70307, "kPa": 0.101972, "bar": 10.1972}
_SQUARE_METRES = {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6, "in2": 0.0254**2, "ft2": 0.3048**2}


def _instants(value: Any) -> tuple[float, ...]:
    words = value if isinstance(value, list | tuple) else str(value).split(",")
    seconds = tuple(map(parse.duration(zero=True), words))
    if not seconds or max(seconds) > _YEAR:
        raise ValueError("needs one or more times within a year of the start, such as 3h,18h")
    return seconds


@attrs.frozen
class LeakOptions:
    """The pressure-drop model. `threshold` is in metres of water and `leak_area` in m2."""

    threshold: float = option(
        "0.5m",
        "The fall in pressure that a sensor notices, in m, ft, psi, kPa or bar.",
        parse=parse.quantity(_METRES_OF_WATER, "m"),
        metavar="PRESSURE",
        building=True,
    )
    leak_area: float = option(
        "5cm2",
        "The effective area of a leak's opening, in mm2, cm2, m2, in2 or ft2.",
        parse=parse.quantity(_SQUARE_METRES, None),
        metavar="AREA",
        building=True,
    )
    leak_times: tuple[float, ...] | None = option(
        None,
        "When in the run leaks open, as 3h,18h. Default: the first day's most and least demand.",
        parse=_instants,
        metavar="TIME[,TIME...]",
        building=True,
    )


@attrs.frozen
class SensingOptions(LeakOptions):
    """What senses what, from a network or a matrix. `range` is in metres."""

    range: float = option(
        "1000m",
        "How far along the pipes a sensor notices a burst.",
        parse=parse.length(),
        metavar="LENGTH",
        building=True,
    )
    sensing: str = option(
        "distance",
        "distance: pipe bursts within --range. pressure: junction leaks, by the simulated drop.",
        parse=parse.choice("distance", "pressure"),
        metavar="distance|pressure",
        building=True,
    )
    transpose: bool = option(False, "The matrix has a row for each site.", building=True)
