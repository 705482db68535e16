"""The sheets' clocks, settled together: the order of day and month, and the time zone."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.context import Context
from sensorctl._wording import some
from sensorctl.tables._dated.stamps import Clock, days_since_1970

_ORDERS = {"dmy": "day first", "mdy": "month first"}


def with_year_first(clocks: list[Clock], lenient: bool, context: Context) -> list[bool]:
    """Whether each sheet's dates, such as 24/03/20, begin with the year."""
    together = _year_is_first({date for clock in clocks for date in clock.short})
    own = [_year_is_first(clock.short) if clock.short else False for clock in clocks]
    found = [together if each is None else each for each in own]
    for verdict, how in ((True, "first, which keeps the days together"), (None, "last")):
        meant = [c for c, each in zip(clocks, found, strict=True) if each is verdict]
        # Where day and month are in doubt too, that has a message of its own.
        if meant := [c for c in meant if verdict or not (lenient or (c.doubtful and not c.sure))]:
            example = "{1:02}/{2:02}/{0:02}".format(*min(meant[0].short))
            context.warn(
                f"{meant[0].name}: dates such as {example} were read with the year {how}. "
                "--date-order says otherwise."
            )
    return list(map(bool, found))


def _year_is_first(dates: set[tuple[int, ...]]) -> bool | None:
    """None if the dates do not show it."""
    last, first, other = np.array(sorted(dates), int).reshape(-1, 3).T
    days, real = days_since_1970(first, other, last)
    if not dates or not real.all() or (first == last).all():
        return False
    span = np.ptp(days)
    least = min(
        np.ptp(days_since_1970(last, month, day)[0])
        for month, day in ((other, first), (first, other))
        if month.max() <= 12
    )
    return True if 2 * span < least else False if 2 * least < span else None


def settle_order(clocks: list[Clock], lenient: bool, context: Context) -> str | None:
    """For the sheets whose own dates do not show it; None if it makes no difference."""
    doubtful = [clock for clock in clocks if not clock.sure and clock.doubtful]
    dates = sorted({date for clock in doubtful for date in clock.doubtful})
    if not (unclear := [date for date in dates if date[1] != date[2]]):
        return None
    name = next(clock.name for clock in doubtful if unclear[0] in clock.doubtful)
    example = "{1:02}/{2:02}/{0:02}".format(*unclear[0])
    shown = {clock.order for clock in clocks if clock.sure} - {"ymd"}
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
    if unmoved := list(dict.fromkeys(clock.name for clock in clocks if clock.unmoved)):
        context.warn(
            f"{some(unmoved, 3)}: --time-zone did not move times that have no date or no known "
            "zone. If they are on another clock, head their column as 'time (UTC+01:00)'."
        )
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
