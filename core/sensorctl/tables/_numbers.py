"""Numbers as people write them: either decimal mark, grouped digits, a currency or a percent."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import NoReturn

import attrs
import numpy as np

from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.context import Context
from sensorctl._protocols.errors import InputError
from sensorctl.tables._grid import EMPTY, NUMERALS, Codes, Grid, quoted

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


def readings(word: str) -> tuple[float, float]:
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
    return is_plain(word) or not all(map(math.isnan, readings(word)))


def is_plain(word: str) -> bool:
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


def distinct(grid: Grid) -> Codes:
    """The codes that occur in a grid, bar that of the empty cell."""
    seen = np.zeros(len(grid.words), bool)
    seen[grid.codes] = True
    seen[EMPTY] = False
    return np.flatnonzero(seen)


@attrs.frozen
class NumberReader:
    """Reads `cells`, a part of `table`, whose other cells may show which the decimal mark is."""

    cells: Grid
    table: Grid
    context: Context

    def read(self, *, empty: float | None, negative: bool, infinite: bool) -> FloatArray:
        codes = distinct(self.cells)
        values = np.full(len(self.cells.words), math.nan if empty is None else float(empty))
        values[codes] = self._parse(codes)
        if empty is None:
            self._refuse_any(np.array([EMPTY]), "is empty or NaN, and a number is needed")
        if not negative:
            self._refuse_any(codes[values[codes] < 0], "is negative, and must be 0 or more")
        if not infinite:
            self._refuse_any(codes[np.isinf(values[codes])], "is infinite, and must be finite")
        return values[self.cells.codes]

    def _parse(self, codes: Codes) -> FloatArray:
        words = self.cells.spell(codes)
        if (values := _in_bulk(words)) is not None:
            return values
        point, comma = np.array([readings(word) for word in words]).reshape(-1, 2).T
        no_point, no_comma = np.isnan(point), np.isnan(comma)
        self._refuse_any(codes[no_point & no_comma], "is not a number")
        self._check_signs(codes, words)
        differ = point != comma
        if not self._points_may_group(words):
            no_comma |= differ & np.array([is_plain(word) for word in words])
        if no_point.any() and no_comma.any():
            other = quoted(words[int(no_comma.argmax())])
            self._refuse(codes[no_point], f"has a decimal comma but {other} has a point. Use one")
        if no_point.any() or no_comma.any():
            return comma if no_point.any() else point
        return comma if differ.any() and self._means_comma(codes[differ]) else point

    def _points_may_group(self, words: Sequence[str]) -> bool:
        """Whether 1.200 could mean 1200 here."""
        if self.cells.origin != "text" or self.cells.separator == ",":
            return False
        if self.cells.separator == ";" or any("," in word for word in words):
            return True
        # No program writes decimals as both 950 and 1.200.
        padded = any(re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", word) for word in words)
        return padded and any(word.isdigit() and word != "0" for word in words)

    def _check_signs(self, codes: Codes, words: Iterable[str]) -> None:
        signs = np.array([_bare(word)[1] for word in words])
        used = sorted(set(signs.tolist()) - {""})
        if len(used) > 1:
            self._refuse(codes[signs == used[0]], f"is in {used[0]} but others are in {used[1]}")
        if used == ["%"]:
            self.context.warn(f"{self.cells.name}: percentages were read as shares: 50% is 0.5.")

    def _means_comma(self, doubtful: Codes) -> bool:
        """Whether the decimal mark is a comma, when all that has a mark is like 1,234 or 1.234."""
        place, word = self._first(doubtful)
        # The first column is left out because ids such as 1.10 say nothing about numbers.
        others = self.table.between(1, self.table.width)
        both = np.array([readings(other) for other in others.spell(distinct(others)[:100_000])])
        unfit = np.isnan(both.reshape(-1, 2))
        not_point, not_comma = (unfit & ~unfit[:, ::-1]).any(axis=0)
        if not_point != not_comma:
            return bool(not_point)
        marks = {mark for text in self.cells.spell(doubtful) for mark in text if mark in ".,"}
        small, large = (f"{value:g}" for value in sorted(readings(word), key=abs))
        if marks == {","} and self.cells.separator in (";", ","):
            comma = self.cells.separator == ";"
            taken, left = (small, large) if comma else (large, small)
            self.context.warn(f"{place}: {quoted(word)} was read as {taken}, not {left}.")
            return comma
        raise InputError(
            f"{place}: {quoted(word)} could be {small} or {large}. Write it as {small}0 or {large}"
        )

    def _first(self, codes: Codes) -> tuple[str, str]:
        found = np.isin(self.cells.codes, codes)
        row, column = divmod(int(found.argmax()), self.cells.width)
        return self.cells.place(row, column), self.cells.cell(row, column)

    def _refuse_any(self, codes: Codes, cause: str) -> None:
        if len(codes) and np.isin(self.cells.codes, codes).any():
            self._refuse(codes, cause)

    def _refuse(self, codes: Codes, cause: str) -> NoReturn:
        place, word = self._first(codes)
        raise InputError(f"{place}: {quoted(word) if word else 'the cell'} {cause}")
