"""Parsers for option values. Each takes text or a number, and raises ValueError with the cause."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Mapping

__all__ = ["choice", "duration", "fraction", "integer", "length", "number", "quantity"]

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*", re.IGNORECASE)
_METRES = {"m": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "in": 0.0254, "mi": 1609.344}
_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "d": 86400}


def quantity(
    units: Mapping[str, float], bare: str | None, *, zero: bool = False
) -> Callable[[object], float]:
    """A positive amount (or zero, if allowed), multiplied by its unit's factor.

    A number without a unit is in the `bare` unit, or is refused if that is None.
    """
    factors = {unit.lower(): factor for unit, factor in units.items()}

    def parse(value: object) -> float:
        _refuse_signs(str(value))
        match = _QUANTITY.fullmatch(str(value))
        if match is None or not math.isfinite(amount := float(match[1])):
            raise ValueError(f"{value!r} is not a number")
        unit = match[2] or bare
        if amount == 0 and zero and not unit:
            return 0.0
        if unit is None or unit.lower() not in factors:
            known = ", ".join(name for name in units if name)
            raise ValueError(
                f"{value!r} needs one of these units: {known}"
                if known
                else f"{value!r} is not a number"
            )
        if amount < 0 or (amount == 0 and not zero):
            raise ValueError(f"must be {'0 or more' if zero else 'above 0'}, not {value}")
        return amount * factors[unit.lower()]

    vars(parse)["units"] = tuple(filter(None, units))
    return parse


def _refuse_signs(text: str) -> None:
    if any(unicodedata.category(letter) == "Sc" for letter in text):
        raise ValueError(f"{text!r} has a currency sign. Give the number alone")
    if re.search(r"\d,\d", text):
        raise ValueError(f"{text!r} has a comma. Write one number, as 1.5 or 1500")


def number(*, zero: bool = False) -> Callable[[object], float]:
    """A number above 0, or with `zero` also 0, with no unit."""
    return quantity({"": 1.0}, "", zero=zero)


def length(*, zero: bool = False) -> Callable[[object], float]:
    """To metres; a bare number is in metres."""
    return quantity(_METRES, "m", zero=zero)


def duration(bare: str | None = None, *, zero: bool = False) -> Callable[[object], float]:
    """To seconds. A bare number could mean hours or seconds, so by default it is refused."""
    return quantity(_SECONDS, bare, zero=zero)


def fraction(*, zero: bool = True) -> Callable[[object], float]:
    """From 0 to 1, or a percentage."""
    amount = quantity({"": 1.0, "%": 0.01}, "", zero=zero)

    def parse(value: object) -> float:
        if (share := amount(value)) > 1:
            raise ValueError(f"must be at most 1 (100%), not {value}")
        return share

    return parse


def integer(least: int = 0) -> Callable[[object], int]:
    """A whole number from `least` to under 2**31."""

    def parse(value: object) -> int:
        match = re.fullmatch(r"\s*([-+]?\d+)(\.0*)?\s*", str(value))
        if match is None:
            raise ValueError(f"{value!r} is not a whole number")
        if int(match[1]) < least:
            raise ValueError(f"must be {least} or more, not {value}")
        if int(match[1]) >= 2**31:
            raise ValueError(f"must be under {2**31}, not {value}")
        return int(match[1])

    return parse


def choice(*names: str) -> Callable[[object], str]:
    """One of these lower-case names, in any letter case."""

    def parse(value: object) -> str:
        if (name := str(value).strip().lower()) not in names:
            raise ValueError(f"{value!r} is not one of {', '.join(names)}")
        return name

    vars(parse)["choices"] = names
    return parse
