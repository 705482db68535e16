"""The sheets' clocks, settled together: the order of day and month, and the time zone."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl.tables._dated.stamps import Clock, days_since_1970

_ORDERS = {"dmy": "day first", "mdy": "month first"}


def settle_order(clocks: list[Clock], lenient: bool, context: Context) -> str | None:
    """For the sheets whose own dates do not show it; None if it makes no difference."""
    doubtful = [clock for clock in clocks if not clock.sure and clock.doubtful]
    dates = sorted({date for clock in doubtful for date in clock.doubtful})
    if not (unclear := [date for date in dates if date[1] != date[2]]):
        return None
    name = next(clock.name for clock in doubtful if unclear[0] in clock.doubtful)
    example = "{1:02}/{2:02}/{0:02}".format(*unclear[0])
    shown = {clock.order for clock in clocks if clock.sure}
    year, first, other = np.array(dates).T
    spans = {
        "dmy": np.ptp(days_since_1970(year, other, first)[0]),
        "mdy": np.ptp(days_since_1970(year, first, other)[0]),
    }
    if len(shown) == 1:
        order, why = shown.pop(), ", as in the other files"
    elif 2 * min(spans.values()) < max(spans.values()):
        order, why = min(spans, key=spans.__getitem__), ", which keeps the days together"
    elif lenient:
        order, why = "dmy", ""
    else:
        raise InputError(
            f"{name}: the date {example} could have the day first or the month first, and no "
            "other date shows which. Give --date-order dmy or --date-order mdy"
        )
    context.warn(
        f"{name}: dates such as {example} were read with the {_ORDERS[order]}{why}. "
        "--date-order says otherwise."
    )
    return order


def check_clocks(clocks: list[Clock], lenient: bool, context: Context) -> bool:
    """Whether the readings are dated."""
    for clock in clocks:
        if clock.unread and not lenient:
            raise InputError(
                f"{clock.name}: {next(iter(clock.unread))!r} is not a date that can be read. "
                "Write it as 2025-03-31"
            )
    dated, undated = ([c.name for c in clocks if getattr(c, kind)] for kind in ("dated", "undated"))
    if dated and undated:
        raise InputError(
            f"{dated[0]} has dates, but {undated[0]} has times with none. Date them all"
        )
    for one, other in combinations({frozenset(c.zones): c for c in clocks if c.zones}.values(), 2):
        if not one.zones & other.zones:
            context.warn(
                f"{one.name} and {other.name} state different time zones, and each clock was taken "
                "as written. Unless that is summer time, give --time-zone to put them on one."
            )
    return bool(dated)
