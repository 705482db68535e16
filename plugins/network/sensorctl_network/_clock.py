"""Times of day, as users read and write them. Inside, time is seconds since the run's start."""

from __future__ import annotations

import re

from sensorctl_network._network import Network

DAY = 86400
_CLOCK = re.compile(r"\s*(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?)?\s*([ap]m)?\s*", re.IGNORECASE)


def moment(network: Network, seconds: float) -> str:
    """The clock time this far into the run, and how far that is if the two differ."""
    day, rest = divmod(round(seconds) + network.start_time, DAY)
    text = f"{rest // 3600}:{rest // 60 % 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
    text += f" on day {day + 1}" if day else ""
    return text + (f" ({seconds / 3600:.3g} h into the run)" if network.start_time else "")


def time_of_day(text: str) -> int | None:
    """The seconds since midnight of 15:30 or 3:30pm, or None if it is not written as either."""
    match = _CLOCK.fullmatch(text)
    if match is None or not (match[2] or match[4]):
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if hours > (12 if match[4] else 23):
        raise ValueError(f"{text!r} is no time of day; for a time into the run, write {hours}h")
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "pm")
    return 3600 * hours + 60 * minutes + seconds


def elapsed(network: Network, time: float | str) -> float:
    """Seconds into the run: as given, or until the clock first shows this time of day."""
    if isinstance(time, str):
        return ((time_of_day(time) or 0) - network.start_time) % DAY
    return time
