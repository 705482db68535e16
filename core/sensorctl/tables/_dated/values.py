"""The cells of a column of readings: numbers, perhaps with units, gaps, verdicts and error text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from sensorctl._protocols.arrays import BoolArray, FloatArray
from sensorctl.tables._cells import NUMERALS
from sensorctl.tables._dated.units import unit_named
from sensorctl.tables._numbers import both_readings

YES, UNREADABLE = np.inf, -np.inf
_GAP = re.compile(
    r"\W*|#.*|[-+]?(nan|inf)|<?n[/.]?a\.?>?|null|none|nil|gap|unknown|unavailable|shutdown|no ?\w+"
    r"|.*\b(err(or)?|fault|bad|invalid|missing|offline|fail(ed|ure)?|timeout|timed out)\b.*",
    re.IGNORECASE,
)
_VERDICTS = dict.fromkeys(("yes", "true", "positive", "detected", "alarm", "fired", "on"), YES)
_VERDICTS |= dict.fromkeys(("no", "false", "negative", "nd", "not detected", "off", "ok"), 0.0)
_WITH_UNIT = re.compile(r"(.*\d\.?) ?([^\W\d][\w/]*)")


def read_cells(
    words: Sequence[str], separator: str | None, verdicts: bool
) -> tuple[FloatArray, list[str]]:
    """Each text's value and unit. A gap is NaN. With `verdicts`, yes is YES and `<5` is 0."""
    units = [""] * len(words)
    joined = "".join(words)
    if NUMERALS.fullmatch(joined) and "," not in joined and "n" not in joined:
        try:
            values = np.array([float(word or "nan") for word in words])
            return np.where(np.isinf(values), UNREADABLE, values), units
        except ValueError:
            pass
    values, numerals = np.full(len(words), np.nan), {}
    for at, word in enumerate(words):
        word = normalize("NFKC", word)
        if verdicts and (word.casefold() in _VERDICTS or word.startswith("<")):
            values[at] = _VERDICTS.get(word.casefold(), 0.0)
        elif not _GAP.fullmatch(word):
            word = word.removeprefix(">" * verdicts)
            if (parts := _WITH_UNIT.fullmatch(word)) and unit_named(parts[2]):
                word, units[at] = parts[1], parts[2]
            numerals[at] = "" if word.endswith("%") else word.strip()
    numbers = _numbers(list(numerals.values()), separator)
    values[list(numerals)] = np.where(np.isfinite(numbers), numbers, UNREADABLE)
    return values, units


def _numbers(words: list[str], separator: str | None) -> FloatArray:
    """A lone comma or point is the decimal mark, unless the other cells show that it groups."""
    point, comma = both_readings(words)
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if only_point.any() != only_comma.any():
        return np.asarray(point if only_point.any() else comma)
    small, large, whole = (
        np.fmin(abs(point), abs(comma)),
        np.fmax(abs(point), abs(comma)),
        point == comma,
    )
    marked = small < large
    grouped = separator == "," and whole.any() and marked.any()
    grouped = grouped and np.median(small[whole]) > 30 * np.median(small[marked])
    return np.asarray(np.copysign(large if grouped else small, np.fmax(point, comma)))


def error_codes(values: FloatArray, quantity: str) -> BoolArray:
    """What loggers write when they have no reading: -999, 9999 and the like."""
    found = np.zeros(len(values), bool)
    odd = np.flatnonzero((values <= -99) | (values >= 999))
    codes = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -32768, 32767, 65535]
    if quantity != "flow":
        codes += [-99, -99.9, -99.99]
        found[odd] = values[odd] <= -999
    if quantity != "concentration":
        codes += [] if quantity == "flow" else [999, 999.9, 999.99, 9999, 9999.9, 9999.99]
        found[odd] |= abs(values[odd]) >= 1e7
    found[odd] |= np.isin(values[odd], codes)
    return found
