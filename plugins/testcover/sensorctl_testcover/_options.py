"""The problem's own options."""

from __future__ import annotations

import attrs

from sensorctl import parse
from sensorctl.plugin import option
from sensorctl.tables import PeriodOptions
from sensorctl_network import SensingOptions

SEARCH = "search-length"


@attrs.frozen
class IdentifyingOptions(SensingOptions):
    redundancy: int = option(
        1,
        "At how many sensors two readings must differ to be told apart.",
        parse=parse.integer(1),
        metavar="K",
    )
    state_column: str | None = option(
        None,
        "The table's column that gives each reading's state. Default: one called state, if any.",
        parse=str,
        metavar="NAME",
        building=True,
    )
    label_column: str | None = option(
        None,
        "The table's column that names each reading. Default: one called id, label or the like.",
        parse=str,
        metavar="NAME",
        building=True,
    )
    tolerance: float | None = option(
        None,
        "A table's numbers count as equal if they are at most this far apart, in their own unit.",
        parse=parse.number(zero=True),
        metavar="X",
    )


def _error_chance(value: object) -> float:
    if (chance := parse.fraction()(value)) >= 0.5:
        raise ValueError(f"must be under 50%, not {value}")
    return chance


@attrs.frozen
class AlarmOptions(PeriodOptions):
    fired: object = option(
        None,
        "The sensors that raised an alarm: A,B,C or @FILE, or none.",
        parse=lambda ids: ids,
        metavar="IDS",
    )
    missed_alarm: float = option(
        "5%",
        "The chance that a sensor stays quiet at a burst that it should sense.",
        parse=_error_chance,
        metavar="P",
        caution="Each sensor was taken to miss {} of the bursts that it should sense; if they miss "
        "more, the burst may lie outside the search area.",
    )
    false_alarm: float = option(
        "10%",
        "The chance that any of the sensors has fired without cause.",
        parse=_error_chance,
        metavar="P",
        caution="The chance that some sensor fired without cause was taken as {}; a higher one "
        "widens the search area.",
    )
    instant: str | None = option(
        None,
        "With --sensing pressure, the simulated instant that is most like the time of the alarm. "
        "Default: any of them.",
        parse=str,
        metavar="CLOCK",
    )
