"""The options of the contamination problem."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import attrs

from sensorctl import parse
from sensorctl.plugin import option
from sensorctl.tables import PeriodOptions

_MG_PER_SECOND = {
    f"{mass}/{time}": milligrams / seconds
    for mass, milligrams in (("mg", 1.0), ("g", 1e3), ("kg", 1e6))
    for time, seconds in (("s", 1), ("min", 60), ("h", 3600))
}
MG_PER_LITRE = {"mg/L": 1.0, "ug/L": 1e-3, "µg/L": 1e-3, "g/L": 1e3}
_PER_SECOND = {"/day": 1 / 86400, "/d": 1 / 86400, "/h": 1 / 3600, "/min": 1 / 60}
# The range in which single precision holds every concentration that follows.
LEAST_AMOUNT, MOST_AMOUNT = 1e-15, 1e20
LONGEST = 10 * 366 * 86400

FOR_PLAIN_EVENTS = ("sources", "start_every", "start_window", "inject_for", "mass_rate")
FOR_NETWORKS = (
    *FOR_PLAIN_EVENTS,
    "injections",
    "decay",
    "threshold",
    "duration",
    "step",
    "engine",
)
FOR_TABLES = ("nodemap", "events", "sites", "impact_column")


def _seconds(*, zero: bool = False) -> Callable[[Any], int]:
    def whole(value: Any) -> int:
        seconds = parse.duration(zero=zero)(value)
        if seconds > LONGEST:
            raise ValueError(f"must be at most ten years, not {value}")
        if abs(seconds - round(seconds)) > 1e-9 * seconds:
            raise ValueError(f"must be a whole number of seconds, not {value}")
        return round(seconds)

    return whole


def _amount(units: dict[str, float], bare: str) -> Callable[[Any], float]:
    def bounded(value: Any) -> float:
        amount = parse.quantity(units, bare)(value)
        if not LEAST_AMOUNT <= amount / units[bare] <= MOST_AMOUNT:
            raise ValueError(
                f"must be from {LEAST_AMOUNT:g} to {MOST_AMOUNT:g} {bare}, not {value}"
            )
        return amount

    return bounded


def _time(default: str | None, help: str, caution: str | None = None, *, zero: bool = False) -> Any:
    seconds = _seconds(zero=zero)
    return option(default, help, parse=seconds, metavar="TIME", building=True, caution=caution)


def _file(help: str) -> Any:
    return option(None, help, metavar="FILE", building=True)


@attrs.frozen
class Options:
    """Times are in seconds, `mass_rate` in mg/s, `decay` per second and `threshold` in mg/L."""

    sources: Any = option(
        "all",
        "where events start: all, junctions, demands (junctions with one), ID,ID or @FILE",
        metavar="NODES",
        building=True,
    )
    start_every: int = _time(
        "1h",
        "the time between the starts of events at a node",
        "Events were taken to start every {}; one that starts in between can take another path.",
    )
    start_window: int = _time(
        "24h",
        "events start from time 0 until just before this",
        "Events were taken to start in the first {}; flows that come only later are not tried.",
    )
    inject_for: int = _time(
        "2h",
        "how long each injection lasts",
        "Each injection was taken to last {}; a longer one does more harm and is easier to detect.",
    )
    mass_rate: float = option(
        "479167mg/min",
        "what is injected, in mg, g or kg per s, min or h",
        parse=_amount(_MG_PER_SECOND, "mg/min"),
        metavar="RATE",
        caution="Each injection was taken to be {}; a weaker one is detected at fewer nodes.",
        building=True,
    )
    injections: Any = _file(
        "a Water Security Toolkit .tsg file, in place of the five options above"
    )
    decay: float = option(
        "0/day",
        "the first-order rate at which the contaminant decays, /day, /h or /min",
        parse=parse.quantity(_PER_SECOND, "/day", zero=True),
        metavar="RATE",
        building=True,
    )
    threshold: float = option(
        "0.01mg/L",
        "the least that a sensor notices, in mg/L or ug/L",
        parse=_amount(MG_PER_LITRE, "mg/L"),
        metavar="LEVEL",
        caution="Sensors were taken to notice {}; less sensitive ones miss more events.",
        building=True,
    )
    duration: int | None = _time(
        None, "the length of the run; default: the file's, or the start window and a day"
    )
    step: int = _time(
        "5min",
        "the time between samples; the other times are multiples of it",
        "Sensors were taken to sample every {}; slower ones detect later.",
    )
    response_delay: int = _time(
        "0min",
        "how long harm goes on after detection; or which of an .impact file's delays",
        zero=True,
    )
    engine: str = option(
        "replay",
        "replay: all events from one recorded run. epanet: each through the toolkit, slowly",
        parse=parse.choice("replay", "epanet"),
        metavar="replay|epanet",
        building=True,
    )
    nodemap: Any = _file("the ids of an .impact file's nodes; default: the .nodemap beside it")
    events: Any = _file("Chama's scenario table: Scenario, Undetected Impact, Probability")
    sites: Any = _file("Chama's sensor table: Sensor, Cost")
    impact_column: str = option(
        "Impact",
        "the column of a table that holds impacts",
        parse=str,
        metavar="NAME",
        building=True,
    )
    statistic: str = option(
        "mean",
        "how the events' impacts add up; cvar is the mean over the worst --tail of them",
        parse=parse.choice("mean", "worst", "cvar"),
        metavar="mean|worst|cvar",
    )
    tail: float = option(
        0.05,
        "the share of events in cvar",
        parse=parse.fraction(zero=False),
        metavar="SHARE",
        caution="The worst events were taken to be a share of {}; a smaller one rests on fewer.",
    )
    within: int = option(
        "2h",
        "an event is covered if it is seen this soon",
        parse=_seconds(),
        metavar="TIME",
        caution="An event counts as covered if it is seen within {}; a later alarm earns nothing.",
    )
    balance: float = option(
        0.5,
        "in covered-spread, from 0 for spread alone to 1 for coverage alone",
        parse=parse.fraction(),
        metavar="W",
        caution="Coverage was given a weight of {} against spread; another gives another plan.",
    )

    def changed(self, **times: int) -> Options:
        """A copy with other times. `attrs.evolve` would parse the rest again, in other units."""
        other = copy.copy(self)
        for name, seconds in times.items():
            object.__setattr__(other, name, seconds)
        return other


@attrs.frozen
class ReadingOptions(PeriodOptions):
    """What `locate` takes. `sample_after` is in seconds."""

    sample_after: int = option(
        "1h",
        "how long after the last reading more samples can be taken",
        parse=_seconds(zero=True),
        metavar="TIME",
    )
