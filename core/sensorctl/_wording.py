"""Numbers and lists in plain words."""

from __future__ import annotations

import difflib
import os
import re
import shlex
from collections.abc import Iterable, Sequence


def amount(value: float | None, unit: str = "", *, digits: int = 6) -> str:
    """A number for people, with its unit: its whole part in full, and otherwise `digits` digits."""
    if value is None:
        return "-"
    whole = value == round(value) or abs(value) >= 10**digits - 0.5
    text = f"{value:z,.0f}" if whole and abs(value) < 1e15 else f"{value:,.{digits}g}"
    return f"{text} {unit}".rstrip()


def percent(share: float) -> str:
    """A share as a percentage, which is never rounded to all or to nothing."""
    text = f"{100 * share:.3g}%"
    if text == "100%" and share < 1:
        return "over 99.9%"
    return "under 0.01%" if 0 < share < 1e-4 else text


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


def command_line(words: Sequence[str]) -> str:
    """As this system's shells take it: on Windows, cmd.exe and PowerShell alike."""
    if os.name != "nt":
        return shlex.join(words)
    return " ".join(
        word
        if re.fullmatch(r"[\w./:\\+-]+", word)
        else '"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", word) + '"'
        for word in words
    )
