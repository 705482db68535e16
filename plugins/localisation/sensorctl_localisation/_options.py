"""The options of the problem."""

from __future__ import annotations

from typing import Any, NamedTuple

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
_CUBIC_METRES_A_SECOND = {"L/s": 1e-3, "m3/h": 1 / 3600, "m3/s": 1.0, "gpm": 6.309e-5}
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


class Accuracy(NamedTuple):
    """A standard deviation: a `share` of the usual reading, and an `amount` in SI units."""

    share: float = 0.0
    amount: float = 0.0


def _flow_noise(value: Any) -> Accuracy:
    if str(value).strip().endswith("%"):
        return Accuracy(share=parse.fraction(zero=False)(value))
    try:
        return Accuracy(amount=parse.quantity(_CUBIC_METRES_A_SECOND, None)(value))
    except ValueError:
        raise ValueError(f"a flow meter's noise is such as 1% or 0.2L/s, not {value!r}") from None


def _pressure_noise(value: Any) -> float:
    """A catalogue's bare 5 is as likely to be millimetres as metres."""
    try:
        return parse.quantity(METRES_OF_WATER, None)(value)
    except ValueError:
        raise ValueError(f"a logger's noise is such as 5mm or 0.1kPa, not {value!r}") from None


@attrs.frozen
class Device:
    """A row of a catalogue. With no `noise`, that of the options holds."""

    measures: str = option("pressure", "what it reads", parse=parse.choice("pressure", "flow"))
    noise: str | None = option(None, "its error in the change of a daily mean", parse=str)

    def __attrs_post_init__(self) -> None:
        self.accuracy(LocalisationOptions())

    def accuracy(self, options: LocalisationOptions) -> Accuracy:
        if self.measures == "flow":
            return options.meter_noise if self.noise is None else _flow_noise(self.noise)
        return Accuracy(amount=options.noise if self.noise is None else _pressure_noise(self.noise))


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
    meter_noise: Accuracy = option(
        "1%",
        "a flow meter's error in the change of its daily mean, as a share of it or as a flow",
        parse=_flow_noise,
        metavar="SHARE",
        caution="The change in a flow meter's daily mean was taken to be good to {} of its flow.",
    )
    meter_links: Any = option(
        None,
        "in a network of over 4,000 junctions, further pipes that have or may get a flow meter",
        metavar="IDS",
        building=True,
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
