"""Checking ids, and matching them to those that are known."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import IntArray
from sensorctl._wording import some, suggestion
from sensorctl.tables._cells import as_text, clean, quoted

UNKNOWN = -1
_SHORTLIST = 300


def check_ids(ids: Sequence[str], place: Callable[[int], str]) -> None:
    """Refuse blanks and duplicates. `place` says where the id at an index is written."""
    if all(ids) and len(set(ids)) == len(ids):
        return
    seen: dict[str, int] = {}
    for index, name in enumerate(ids):
        if not name:
            raise InputError(f"{place(index)}: the id is empty")
        if (first := seen.setdefault(name, index)) != index:
            raise InputError(f"{place(index)}: duplicate id {quoted(name)}, also at {place(first)}")


def match_ids(
    names: Sequence[str], ids: Sequence[str], *, where: str | Callable[[int], str], of: str
) -> IntArray:
    """Find each name among known ids: its exact match, or its only match in another letter case.

    Args:
        names: What the user wrote.
        ids: The known ids.
        where: The file or option that gave the names, or a function from a name's index to that.
        of: What the ids name, such as "site".

    Returns:
        The index in `ids` of each name.

    Raises:
        InputError: A name matches no id, or several. The message offers the nearest.
    """
    names = [as_text(name) for name in names]
    found = look_up(names, ids)
    unknown = np.flatnonzero(found == UNKNOWN).tolist()
    if not unknown:
        return found
    name, place = names[unknown[0]], where(unknown[0]) if callable(where) else where
    if alike := [repr(known) for known in ids if _loose(known) == _loose(name)]:
        raise InputError(
            f"{place}: {quoted(name)} could be the {of} {' or '.join(alike)}. "
            "Write it in the same letter case"
        )
    others = list(dict.fromkeys(quoted(names[index]) for index in unknown))[1:]
    raise InputError(
        f"{place}: there is no {of} {quoted(name)}."
        + (_nearest(name, ids) or (f" The ids are {some(ids, 5)}." if len(ids) else ""))
        + (f" Also unknown: {some(others, 5)}." if others else "")
    )


def look_up(names: Sequence[str], ids: Sequence[str]) -> IntArray:
    """As `match_ids`, with UNKNOWN for a name that has no one match."""
    exact = {name: index for index, name in enumerate(ids)}
    found = np.array([exact.get(name, UNKNOWN) for name in names], np.int64)
    if (found == UNKNOWN).any():
        loose = defaultdict(list)
        for index, name in enumerate(ids):
            loose[_loose(name)].append(index)
        for index in np.flatnonzero(found == UNKNOWN).tolist():
            if len(matches := loose.get(_loose(names[index]), [])) == 1:
                found[index] = matches[0]
    return found


def _loose(name: str) -> str:
    return clean(name).casefold()


def _nearest(name: str, ids: Sequence[str]) -> str:
    # Spreadsheets drop leading zeros and add ".0", which leaves little likeness in a short id.
    def digits(text: str) -> str:
        return text.removesuffix(".0").lstrip("0")

    for known in ids:
        if digits(known) == digits(name):
            return f" Did you mean {known!r}? Ids are text, so they must be written alike."
    # The full comparison is slow, so it gets only the ids that share most pairs of letters.
    folded = name.casefold()[:60]
    pairs = {folded[at : at + 2] for at in range(len(folded))}

    def likeness(known: str) -> float:
        return sum(map(known.casefold().__contains__, pairs)) - abs(len(known) - len(name)) / 2

    return suggestion(name[:200], heapq.nlargest(_SHORTLIST, ids, key=likeness))
