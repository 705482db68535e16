"""The instant of each row, put together from the columns that hold its parts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sensorctl._protocols.arrays import IntArray
from sensorctl.tables._dated.blocks import Block
from sensorctl.tables._dated.layout import Layout
from sensorctl.tables._dated.spellings import half_of, zone_of
from sensorctl.tables._dated.stamps import DAY, NO_TIME, NO_ZONE, Clock, days_since_1970
from sensorctl.tables._dated.timing import HOUR, YEAR, part_named

_HOUR = DAY // 24


def instants_of(block: Block, columns: tuple[int, ...], layout: Layout, clock: Clock) -> IntArray:
    """NO_TIME where a row has none."""

    def each(column: int, meaning: Callable[[str], int | None], otherwise: int) -> IntArray:
        codes, words = block.words(column)
        return np.array([otherwise if n is None else n for n in map(meaning, words)])[codes]

    def read(column: int) -> tuple[IntArray, IntArray]:
        rows, texts = block.stamps(column)
        part, heading = part_named(layout.header[column]), layout.header[column]
        if part is not None and part >= HOUR:
            heading = ("h", "min", "s")[part - HOUR]
        instants, zones = clock.read(texts, heading)
        return instants[rows], zones[rows]

    first, *rest = (at for at in columns if at not in layout.suffixes or at == columns[0])
    if part_named(layout.header[first]) == YEAR and len(rest) > 1:
        days, real = days_since_1970(*(each(at, _whole, -1) for at in (first, *rest[:2])))
        instants, zones = np.where(real, days * DAY, NO_TIME), np.full(len(days), NO_ZONE)
        rest, clock.dated = rest[2:], True
    else:
        instants, zones = read(first)
    dated, undated = clock.dated, clock.undated
    for times, stated in map(read, rest):
        timeless = (instants == NO_TIME) | (times == NO_TIME)
        # A spreadsheet gives a time of day a date in 1899 or 1900.
        instants = np.where(timeless, NO_TIME, instants + np.where(times < 0, times % DAY, times))
        zones = np.where(stated == NO_ZONE, zones, stated)
    clock.dated, clock.undated = dated, undated
    for column in layout.suffixes.intersection(columns):
        halves, stated = each(column, half_of, -1), each(column, zone_of, NO_ZONE)
        late = 12 * (instants % DAY >= 12 * _HOUR)
        instants += np.where((halves < 0) | (instants == NO_TIME), 0, (halves - late) * _HOUR)
        zones = np.where(zones == NO_ZONE, stated, zones)
    return clock.local(instants, zones)


def _whole(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) < 5 else None
