"""A table with a row for each reading and a column for each site."""

from __future__ import annotations

import math
import re
import sys
import unicodedata
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, Sites, counted, some
from sensorctl.tables import Records
from sensorctl_testcover._cells import BYTES_PER_CELL
from sensorctl_testcover._readings import Outputs, Readings

_LABELS = re.compile(
    r"(reading|row|event|scenario|case|sample|pipe|link|leak|burst)s?(ids?|label|name|no|number)?"
    r"|ids?|label|name|index|no|#|"
)
_NOTES = re.compile(r"(note|remark|comment|description)s?")
_MISSING = re.compile(r"-?nan|n/?a|null|<na>|[-?]|#[a-z/0]+[!?]?")
_NUMBER = re.compile(r"[-+\d.,e]*\d")
_OVER_RANGE = 1e30
_TRUTHS = {"true": "1", "yes": "1", "1": "1", "false": "0", "no": "0", "0": "0", "": "0"}


def from_records(
    records: Records, state: int | None, label: str | None, index: Sequence[str], context: Context
) -> Readings:
    """Without a state column, each row is a state. `index` names columns that are no sites."""
    labels, sites = _roles(records, state, label, index, context)
    if not sites:
        raise InputError(f"{records.name}: has no column of a site's outputs")
    ids = _site_ids(records, sites)
    amounts = {records.find_amount(name) for name in ("cost", "probability")}
    for column in (site for site in sites if site in amounts):
        context.warn(
            f"{records.name}: the column {records.header[column]!r} was read as a site's outputs. "
            "If it is not, take it out, and give it as --costs or --weights."
        )
    events = tuple(map(str, range(len(records)))) if labels is None else records.ids(labels)
    if state is None:
        context.warn(f"{records.name}: has no state column, so each row is a state of its own.")
    states, state_of = (
        ((), np.arange(len(records))) if state is None else _states(records, state, context)
    )
    if not state_of.any():
        raise InputError(f"{records.name}: has only one state, so there is nothing to tell apart")
    context.require_memory(
        len(records) * len(sites) * BYTES_PER_CELL, "This table", "Use fewer readings or sites."
    )
    unusual, outputs = _Columns(records, context).outputs(sites)
    return Readings(
        sites=Sites(ids),
        events=events,
        reading_of=np.arange(len(records)),
        state_of=state_of,
        unusual=unusual,
        outputs=outputs,
        states=states,
    )


def _roles(
    records: Records, state: int | None, label: str | None, index: Sequence[str], context: Context
) -> tuple[int | None, list[int]]:
    """The column of labels, if there is one, and the sites' columns."""
    labels = None if label is None else records.column(label)
    if labels is not None and labels == state:
        raise InputError(f"--label-column: {label!r} is the state column")
    sites: list[int] = []
    for column, heading in enumerate(records.header):
        if column in (state, labels) or not (heading or any(records.text(column))):
            continue
        name = re.sub(r"[\s_.]+", "", heading.casefold())
        if _NOTES.fullmatch(name):
            context.warn(f"{records.name}: skipped the column {heading!r}.")
        elif not (heading in index or (_LABELS.fullmatch(name) and (name or not sites))):
            sites.append(column)
        elif labels is None:
            labels = column
        else:
            context.warn(f"{records.name}: skipped the column {heading!r}, a second one of labels.")
    if labels is None and sites and _could_be_labels(records, sites[0]):
        context.warn(
            f"{records.name}: the column {records.header[sites[0]]!r} differs in every row, and "
            "was read as a site. If it names the readings, give --label-column."
        )
    return labels, sites


def _could_be_labels(records: Records, column: int) -> bool:
    cells = records.text(column)
    counting = all(cell.isdigit() for cell in cells)
    return len(set(cells)) == len(cells) > 2 and (counting or not records.is_numeric(column))


def _site_ids(records: Records, sites: Sequence[int]) -> tuple[str, ...]:
    seen: dict[str, None] = {}
    for column in sites:
        heading = records.header[column]
        if not heading:
            raise InputError(f"{records.place(0, column)}: its column has no name in the header")
        if heading in seen:
            raise InputError(f"{records.name}: has two columns named {heading!r}. Keep one")
        seen[heading] = None
    return tuple(seen)


def _states(records: Records, column: int, context: Context) -> tuple[tuple[str, ...], IntArray]:
    cells = records.text(column)
    if "" in cells:
        raise InputError(f"{records.place(cells.index(''), column)}: the state is empty")
    return _coded(cells, records.name, context)


def _coded(cells: Sequence[str], name: str, context: Context) -> tuple[tuple[str, ...], IntArray]:
    """The different words, whatever their case, and each cell's place among them."""
    spellings: dict[str, str] = {}
    places: dict[str, int] = {}
    for word in dict.fromkeys(cells):
        first = spellings.setdefault(
            unicodedata.normalize("NFKC", word).casefold().rstrip("."), word
        )
        places[word] = places.get(first, len(spellings) - 1)
        if first != word:
            context.warn(
                f"{name}: words that differ only in letter case, width or a full stop count as one."
            )
    return tuple(spellings.values()), np.array([places[cell] for cell in cells])


def _digits(number: str) -> str:
    """Those that are significant."""
    return re.sub(r"[eE].*|\D", "", number).strip("0")


class _Columns:
    """Reads the sites' columns, each as numbers or as categories."""

    def __init__(self, records: Records, context: Context) -> None:
        self._records, self._context = records, context
        self._categories: list[str] = []
        self._gapped: list[str] = []
        self._over_range: list[str] = []

    def outputs(self, sites: Sequence[int]) -> tuple[sparse.csr_array, Outputs]:
        numeric = np.array([self._records.is_numeric(column) for column in sites])
        cells, usual = np.empty((len(self._records), len(sites))), np.empty(len(sites))
        for site, column in enumerate(sites):
            cells[:, site] = self._numbers(column) if numeric[site] else self._words(column)
            levels, counts = np.unique(cells[:, site], return_counts=True)
            usual[site] = levels[counts.argmax()]
        if self._gapped:
            self._context.warn(
                f"{self._records.name}: an empty cell was read as an output of its own, unlike any "
                f"other, in {counted(len(self._gapped), 'column')}: {some(self._gapped)}."
            )
        if self._over_range:
            self._context.warn(
                f"{self._records.name}: numbers beyond {_OVER_RANGE:g} were compared like any "
                f"other, in {some(self._over_range)}. If they mark a failed measurement, their "
                "readings seem easier to tell apart than they are."
            )
        unusual = cells != usual
        return sparse.csr_array(unusual), Outputs(
            values=cells[unusual], usual=usual, numeric=numeric, categories=tuple(self._categories)
        )

    def _numbers(self, column: int) -> FloatArray:
        """An empty cell is 0 among zeros and ones, and elsewhere `never`, which is infinite."""
        values = self._records.numbers(column, empty=math.inf, negative=True, infinite=True)
        self._check_digits(column, values)
        if np.any((np.abs(values) > _OVER_RANGE) & np.isfinite(values)):
            self._over_range.append(self._records.header[column])
        if np.isin(values, (0, 1, math.inf)).all() and np.isinf(values).any():
            return np.where(np.array(self._records.text(column)) == "", 0, values)
        if np.isinf(values).any() and "" in self._records.text(column):
            self._gapped.append(self._records.header[column])
        return values

    def _check_digits(self, column: int, values: FloatArray) -> None:
        """Refuse a number whose last digits are lost in a float, where they could matter."""
        cells = self._records.text(column)
        written = dict(zip(cells, values.tolist(), strict=True))
        merged = len(set(written.values())) < len(written)
        for cell, value in written.items():
            if abs(value) < 2**53 and not (merged and len(cell) > sys.float_info.dig):
                continue
            digits = _digits(cell)
            if digits and digits not in map(_digits, (repr(value), f"{value:.{len(digits) - 1}e}")):
                raise InputError(
                    f"{self._records.place(cells.index(cell), column)}: {cell!r} is too long or "
                    "too large a number to compare exactly. Round its column, or take a constant "
                    "off it"
                )

    def _words(self, column: int) -> IntArray:
        cells = self._records.text(column)
        words = {word.casefold() for word in set(cells)}
        if words <= _TRUTHS.keys():
            cells = tuple(_TRUTHS[cell.casefold()] for cell in cells)
        else:
            self._check_stray_words(column, cells, words)
            if "" in words:
                self._gapped.append(self._records.header[column])
        categories, places = _coded(cells, self._records.name, self._context)
        self._categories += categories
        return places + len(self._categories) - len(categories)

    def _check_stray_words(self, column: int, cells: Sequence[str], words: set[str]) -> None:
        """As a category, a failed measurement would seem to tell its reading from all others."""
        numbers = set(filter(_NUMBER.fullmatch, words))
        strays = words - numbers - {""}
        lost = all(map(_MISSING.fullmatch, strays))
        if not (numbers and strays) or (len(numbers) <= len(strays) and not lost):
            return
        row = next(row for row, cell in enumerate(cells) if cell.casefold() in strays)
        fault = f"{self._records.place(row, column)}: {cells[row]!r} is not a number"
        if lost:
            raise InputError(f"{fault}, unlike the rest of its column. Fill it in, or drop the row")
        self._context.warn(f"{fault}, so its column was read as categories.")
