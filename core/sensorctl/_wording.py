"""Numbers, lists and errors in plain words."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence

from sensorctl._protocols.errors import SensorctlError


def amount(value: float | None, unit: str = "", *, digits: int = 6) -> str:
    """A number for people, with its unit: its whole part in full, and otherwise `digits` digits."""
    if value is None:
        return "-"
    whole = value == round(value) or abs(value) >= 10**digits - 0.5
    text = f"{value:,.0f}" if whole and abs(value) < 1e15 else f"{value:,.{digits}g}"
    return f"{text} {unit}".rstrip()


def percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{100 * share:.3g}%"


def counted(count: int, noun: str) -> str:
    """The count and its noun: `1 pipe`, `1,200 pipes`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """` Did you mean ...?`, or nothing if no known name is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    near = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=likeness)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def explained(error: Exception) -> str:
    """The message that the command line shows for this error."""
    if isinstance(error, SensorctlError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return (
        f"a fault in sensorctl or a plugin: {type(error).__name__}: {error}. "
        "Set SENSORCTL_TRACEBACK=1 to see where."
    )
