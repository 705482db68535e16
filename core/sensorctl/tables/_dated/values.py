"""The cells of a column of readings: numbers, perhaps with units, gaps, verdicts and error text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

import numpy as np

from sensorctl._protocols.arrays import BoolArray, FloatArray
from sensorctl._protocols.context import Context
from sensorctl.tables._cells import NUMERALS
from sensorctl.tables._dated.blocks import Block
from sensorctl.tables._dated.units import unit_named
from sensorctl.tables._grid import ONE_COLUMN
from sensorctl.tables._numbers import both_readings

YES, UNREADABLE = np.inf, -np.inf
_GAP = re.compile(
    r"\W*|#.*|[-+]?(nan|inf)|<?n[/.]?a\.?>?|null|none|nil|gap|unknown|unavailable|shutdown|no ?\w+"
    r"|.*\b(err(or)?|fault|bad|invalid|missing|offline|fail(ed|ure)?|timeout|timed out)\b.*",
    re.IGNORECASE,
)
_VERDICTS = dict.fromkeys(("yes", "true", "positive", "detected", "alarm", "fired", "on"), YES)
_VERDICTS |= dict.fromkeys(("no", "false", "negative", "nd", "not detected", "off", "ok"), 0.0)
_DIGITS = str.maketrans("23456789", "1" * 8)
_WITH_UNIT = re.compile(r"(.*\d\.?) ?([^\W\d][\w/]*)")


def read_cells(
    words: Sequence[str], mark: str | None, verdicts: bool
) -> tuple[FloatArray, list[str]]:
    """Each text's value and unit. A gap is NaN. With `verdicts`, yes is YES and `<5` is 0.

    `mark` is the sheet's decimal mark, for a column that does not show its own.
    """
    units = [""] * len(words)
    joined = "".join(words)
    if NUMERALS.fullmatch(joined) and not re.search("[,n.]" if mark == "," else "[,n]", joined):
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
    numbers = _numbers(list(numerals.values()), mark)
    values[list(numerals)] = np.where(np.isfinite(numbers), numbers, UNREADABLE)
    return values, units


def _numbers(words: list[str], mark: str | None) -> FloatArray:
    point, comma = both_readings(words)
    shown = _marks_shown(point, comma)
    if len(shown) == 1:
        return np.asarray(point if shown == {"."} else comma)
    if mark and not shown:
        return np.asarray(point if mark == "." else comma)
    return np.asarray(np.copysign(np.fmin(abs(point), abs(comma)), np.fmax(point, comma)))


def _marks_shown(point: FloatArray, comma: FloatArray) -> set[str]:
    """The decimal marks without which some cell is no number."""
    pairs = {".": (point, comma), ",": (comma, point)}
    return {mark for mark, (own, other) in pairs.items() if (np.isnan(other) > np.isnan(own)).any()}


def decimal_mark(block: Block, columns: Iterable[int], context: Context) -> str | None:
    """That of all these columns; empty if any lone mark is one, and None if no cell has a mark."""
    shown: set[str] = set()
    doubts = []
    for at in columns:
        # Cells that differ only in their digits show the same.
        words = block.words(at)[1][::-1]
        shapes = "\0".join(words).translate(_DIGITS).split("\0")
        cells = dict(zip(shapes, words, strict=False)).values()
        bare = [found[1] if (found := _WITH_UNIT.fullmatch(cell)) else cell for cell in cells]
        point, comma = both_readings(bare)
        if own := _marks_shown(point, comma):
            shown |= own
            continue
        small = np.fmin(abs(point), abs(comma))
        if (unclear := small < np.fmax(abs(point), abs(comma))).any():
            # Beside 950, 1.200 is more likely 1200 than 1.2.
            whole = small[(point == comma) & (small < 999)]
            groups = len(whole) > 0 and np.median(whole) > 30 * np.median(small[unclear])
            doubts.append((at, bare[unclear.argmax()], groups))
    if block.separator is None:  # a workbook's own numbers have points, whatever its text has
        shown, doubts = set(), [doubt for doubt in doubts if "," in doubt[1]]
    if len(shown) == 1:
        return shown.pop()
    pointed = any("." in doubt[1] for doubt in doubts)
    if pointed and not shown and block.separator in (",", " ", ONE_COLUMN):
        return "."
    if not doubts:
        return "" if shown else None
    at, text, groups = max(doubts, key=lambda doubt: (doubt[2], "," in doubt[1]))
    mark = "," if ("," in text) != groups else "."
    mark = "" if shown or block.separator is None else mark
    codes, words = block.words(at)
    row = next(row for row, code in enumerate(codes) if words[code].startswith(text))
    context.warn(
        f"{block.place(row, at)}: {text!r} was read as {_numbers([text], mark)[0]:g}, though the "
        "file does not show whether its mark groups thousands. If that is wrong, export it without "
        "separators of thousands, or with another number of decimals."
    )
    return mark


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
