"""Ids in CSV files. One that a spreadsheet would run as a formula goes behind an apostrophe."""

from __future__ import annotations

import re
from collections.abc import Iterable

_FORMULA = re.compile(r"'*\s*(?!-[\d.]+$)[-=+@\uff1d\uff0b\uff0d\uff20]")


def as_cells(ids: Iterable[str]) -> tuple[str, ...]:
    return tuple("'" + name if _FORMULA.match(name) else name for name in ids)


def from_cells(cells: Iterable[str]) -> tuple[str, ...]:
    return tuple(cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells)
