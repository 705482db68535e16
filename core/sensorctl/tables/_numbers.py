"""Numbers as people write them: either decimal mark, grouped digits, a currency or a percent."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl.tables._cells import NUMERALS, quoted
from sensorctl.tables._grid import EMPTY, Codes, Grid

_INFINITE = {"inf", "+inf", "infinity", "+infinity", "\u221e", "never"}
_SYMBOL = re.compile(r"^([-+]?)([$€£¥])\s*|\s*([$€£¥%])$")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPING = " '\u2019\u00a0\u202f\u2009"
_PLAIN_FORMS = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in b"+,-.0123456789"}
_UNGROUP = dict.fromkeys(map(ord, _GROUPING))


def _written_with(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:{grouped}(?:[{mark}]\d+)?|(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?)",
        re.ASCII,
    )


_POINT, _COMMA = _written_with(".", ","), _written_with(",", ".")


def _bare(word: str) -> tuple[str, str]:
    """The word without its currency or percent sign, and that sign."""
    word = word.translate(_PLAIN_FORMS)
    sign = _SYMBOL.search(word)
    return (_SYMBOL.sub(r"\1", word, count=1), sign[2] or sign[3]) if sign else (word, "")


def _readings(word: str) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma; NaN where there is none."""
    if word.casefold() in _INFINITE:
        return math.inf, math.inf
    if len(word) > 400:
        return math.nan, math.nan
    word, sign = _bare(word)
    digits = word.translate(_UNGROUP)
    point = float(digits.replace(",", "")) if _POINT.fullmatch(word) else math.nan
    comma = float(digits.replace(".", "").replace(",", ".")) if _COMMA.fullmatch(word) else math.nan
    return (point / 100, comma / 100) if sign == "%" else (point, comma)


def is_number(word: str) -> bool:
    return _is_plain(word) or not all(map(math.isnan, _readings(word)))


def _is_plain(word: str) -> bool:
    return len(word) <= 400 and _PLAIN.fullmatch(word) is not None


def _in_bulk(words: Sequence[str]) -> FloatArray | None:
    """The usual case, quickly: bare numbers with one decimal mark, which is beyond doubt."""
    joined = "".join(words)
    if not NUMERALS.fullmatch(joined) or ("," in joined and "." in joined):
        return None
    marked = (word for word in words if "," in word or "." in word)
    if ("," in joined or "." in joined) and all(map(_EITHER.fullmatch, marked)):
        return None
    try:
        bare = [word.replace(",", ".") for word in words] if "," in joined else words
        return np.fromiter(map(float, bare), float, len(words))
    except ValueError:
        return None


def all_numbers(words: Sequence[str]) -> bool:
    return _in_bulk(words) is not None or all(map(is_number, words))


def read_numbers(
    cells: Grid,
    table: Grid,
    context: Context,
    empty: float | None = None,
    negative: bool = False,
    infinite: bool = False,
) -> FloatArray:
    """The values of `cells`, a part of `table`, whose other cells may show the decimal mark."""
    codes = cells.distinct()
    values = np.full(len(cells.words), math.nan if empty is None else float(empty))
    found = _in_bulk(cells.spell(codes))
    values[codes] = _one_by_one(cells, codes, table, context) if found is None else found
    if empty is None:
        cells.refuse(np.array([EMPTY]), "is empty or NaN, and a number is needed")
    if not negative:
        cells.refuse(codes[values[codes] < 0], "is negative, and must be 0 or more")
    if not infinite:
        cells.refuse(codes[np.isinf(values[codes])], "is infinite, and must be finite")
    return values[cells.codes]


def both_readings(words: Sequence[str]) -> FloatArray:
    """Two rows: the values with a decimal point, and with a decimal comma."""
    return np.array([_readings(word) for word in words]).reshape(-1, 2).T


def _one_by_one(cells: Grid, codes: Codes, table: Grid, context: Context) -> FloatArray:
    words = cells.spell(codes)
    point, comma = both_readings(words)
    no_point, no_comma, differ = np.isnan(point), np.isnan(comma), point != comma
    cells.refuse(codes[no_point & no_comma], "is not a number")
    signs = np.array([_bare(word)[1] for word in words])
    if len(used := sorted(set(signs.tolist()) - {""})) > 1:
        cells.refuse(codes[signs == used[0]], f"is in {used[0]} but others are in {used[1]}")
    if used == ["%"]:
        context.warn(f"{cells.name}: percentages were read as shares: 50% is 0.5.")
    if not _points_may_group(cells, words):
        no_comma |= differ & np.array([_is_plain(word) for word in words])
    if no_comma.any():
        other = quoted(words[int(no_comma.argmax())])
        cells.refuse(codes[no_point], f"has a decimal comma but {other} has a point. Use one")
    elif no_point.any() or _means_comma(cells, codes[differ], table, context):
        point = comma
    return np.asarray(point)


def _points_may_group(cells: Grid, words: Sequence[str]) -> bool:
    """Whether 1.200 could mean 1200 here."""
    if cells.origin != "text" or cells.separator == ",":
        return False
    if cells.separator == ";" or any("," in word for word in words):
        return True
    # No program writes decimals as both 950 and 1.200.
    padded = any(re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", word) for word in words)
    return padded and any(word.isdigit() and word != "0" for word in words)


def _means_comma(cells: Grid, doubtful: Codes, table: Grid, context: Context) -> bool:
    """Whether the decimal mark is a comma, when all that has a mark is like 1,234 or 1.234."""
    if (first := cells.first(doubtful)) is None:
        return False
    # The first column is left out because ids such as 1.10 say nothing about numbers.
    unfit = np.isnan(both_readings(table.spell(table[:, 1:].distinct()[:100_000])))
    not_point, not_comma = map(np.any, unfit & ~unfit[::-1])
    if not_point != not_comma:
        return bool(not_point)
    cell = f"{first[0]}: {quoted(first[1])}"
    small, large = (f"{value:g}" for value in sorted(_readings(first[1]), key=abs))
    if "." in "".join(cells.spell(doubtful)) or cells.separator not in (";", ","):
        raise InputError(f"{cell} could be {small} or {large}. Write it as {small}0 or {large}")
    taken, left = (small, large) if cells.separator == ";" else (large, small)
    context.warn(f"{cell} was read as {taken}, not {left}.")
    return cells.separator == ";"
