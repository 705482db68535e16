"""The problem's own options."""

from __future__ import annotations

import attrs

from sensorctl import parse
from sensorctl.plugin import option
from sensorctl_network import SensingOptions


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
