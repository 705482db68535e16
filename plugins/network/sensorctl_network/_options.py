"""Options that problem types inherit."""

from __future__ import annotations

import attrs

from sensorctl import parse
from sensorctl.plugin import option
from sensorctl_network._clock import time_of_day

_YEAR = 366 * 86400
_METRES_OF_WATER = {"m": 1.0, "ft": 0.3048, "psi": 0.70307, "kPa": 0.101972, "bar": 10.1972}
_SQUARE_METRES = {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6, "in2": 0.0254**2, "ft2": 0.3048**2}


class Length(float):
    """Metres, and whether they were written with no unit."""

    bare = False


def _length(value: object) -> Length:
    length = Length(parse.length()(value))
    length.bare = not str(value).strip()[-1].isalpha()
    return length


def _instants(value: object) -> tuple[float | str, ...]:
    """A time of day stays as text, since only the network knows when its run starts."""
    words = value if isinstance(value, list | tuple) else str(value).split(",")
    times = tuple(
        parse.duration(zero=True)(word) if time_of_day(str(word)) is None else str(word).strip()
        for word in words
    )
    if not times or any(isinstance(time, float) and time > _YEAR for time in times):
        raise ValueError("needs one or more times within a year of the start, such as 3:00,18:00")
    return times


@attrs.frozen
class LeakOptions:
    """The pressure-drop model. `threshold` is in metres of water and `leak_area` in m2."""

    threshold: float = option(
        "0.5m",
        "The fall in pressure that a sensor notices, in m, ft, psi, kPa or bar.",
        parse=parse.quantity(_METRES_OF_WATER, "m"),
        metavar="PRESSURE",
        caution="Each sensor was taken to notice a fall in pressure of {}; where pressures are "
        "noisier than that, more sensors are needed.",
        building=True,
    )
    leak_area: float = option(
        "5cm2",
        "The effective area of a leak's opening, in mm2, cm2, m2, in2 or ft2.",
        parse=parse.quantity(_SQUARE_METRES, None),
        metavar="AREA",
        caution="Each leak was taken to be an opening of {}; fewer sites sense a smaller one.",
        building=True,
    )
    leak_times: tuple[float | str, ...] | None = option(
        None,
        "When leaks open: by the clock, as 3:00,6pm, or into the run, as 3h,18h. Default: the "
        "first day's most and least demand.",
        caution="Leaks were simulated at {}, the most and least demand of the first day; a leak "
        "at another time may be sensed differently.",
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
        parse=_length,
        metavar="LENGTH",
        caution="Each sensor was taken to hear a burst {} away along the pipes; a shorter reach "
        "needs more sensors.",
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
