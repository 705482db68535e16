"""A column of time stamps, as milliseconds on the clock that they were written by.

Stamps of one shape have their digits in the same places, so each shape is parsed once and the
digits of all its stamps are read together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache, partial

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl._errors import InputError
from sensorctl._protocols.arrays import BoolArray, FloatArray, IntArray
from sensorctl._protocols.context import Context
from sensorctl.tables._dated.spellings import Spelling, spelling_of, zone_in
from sensorctl.tables._dated.units import bracketed

DAY = 86_400_000
NO_TIME = np.iinfo(np.int64).min
NO_ZONE = 9999
_SPREADSHEET_DAYS = 25_569  # from its day 0 to 1970
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600}
_SECONDS |= {"hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_NUMBER = re.compile(r"(\d+(?:[.,]\d*)?(?:e\+?\d+)?|\.\d+) ?([a-z]*)", re.IGNORECASE)
_PACKED = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}(\d\d)?)?")
# From 1973 to 2103, each way of counting time gives numbers in a range of its own.
_PLAUSIBLE_SECONDS = (1e8, 4.2e9)
_ONES = str.maketrans("023456789", "1" * 9)
_UNIX = [(unit, 0.0) for unit in (1, 1e-3, 1e-6, 1e-9)]


class OtherOrder(Exception):
    """The dates show that day and month stand the other way round."""


@attrs.define
class Clock:
    """What one sheet's stamps have shown so far.

    `order` is assumed for dates such as 03/04/2024, and is `sure` once a date has proved it. Till
    then `doubtful` holds each such date's year and two numbers. `zones` are offsets in minutes.
    `unread` numbers the days whose dates could only be told apart, and not read. `short` holds the
    dates whose year has two digits, and so might come first. `unmoved` says that some times state
    no zone to move them from.
    """

    name: str
    context: Context
    order: str = "dmy"
    sure: bool = False
    time_zone: str | None = None
    plain_seconds: bool = False
    dated: bool = False
    undated: bool = False
    unmoved: bool = False
    short: set[tuple[int, ...]] = attrs.field(factory=set)
    doubtful: set[tuple[int, ...]] = attrs.field(factory=set)
    zones: set[int] = attrs.field(factory=set)
    unread: dict[str, int] = attrs.field(factory=dict)
    _scales: dict[str, tuple[float, float]] = attrs.field(factory=dict)

    def read(self, texts: NDArray[np.str_ | np.bytes_], heading: str) -> tuple[IntArray, IntArray]:
        """The times as written, or NO_TIME; and the zones that they state, or NO_ZONE."""
        size = np.uint8 if texts.dtype.kind == "S" else np.uint32
        width = max(1, int(np.strings.str_len(texts).max(initial=1)))
        letters: NDArray[np.integer] = np.ascontiguousarray(texts).view(size)
        letters = letters.reshape(len(texts), -1)[:, :width]
        instants, numbers = np.full(len(texts), NO_TIME), np.full(len(texts), np.nan)
        stated = zone_in(heading)
        zones = np.full(len(texts), NO_ZONE if stated is None else stated)
        for rows, first in _shapes(letters):
            text = str(texts[first : first + 1].astype(str)[0])
            number = _NUMBER.fullmatch(text.strip())
            if number and not _PACKED.fullmatch(text.strip()):
                bare = np.strings.replace(np.strings.strip(texts[rows].astype(str)), ",", ".")
                if not number[2]:
                    numbers[rows] = bare.astype(float)
                    continue
                if seconds := _seconds_in(number[2]):
                    amounts = np.strings.rstrip(bare, number[2]).astype(float)
                    instants[rows], self.undated = _whole(amounts * seconds * 1000), True
                    continue
            if spelling := spelling_of(text):
                instants[rows] = self._spelled(letters[rows], spelling)
                if spelling.zone_sign is not None:
                    part = partial(_part, letters[rows], spelling)
                    minutes = 60 * part("zone_hour", "short_hour") + part("zone_minute")
                    zones[rows] = spelling.zone_sign * minutes + spelling.zone
        # Among dates, a small number is a count in some status row.
        if (plain := numbers >= 30_000 * (self.dated and (instants > DAY).any())).any():
            instants[plain] = self._counted(numbers[plain], heading)
            if self._scales[heading] in _UNIX:
                zones[plain] = 0
        return instants, zones

    def _spelled(self, letters: NDArray[np.integer], spelling: Spelling) -> IntArray:
        part = partial(_part, letters, spelling)
        hours, minutes, seconds = part("hour"), part("minute"), part("second")
        valid = (minutes < 60) & (seconds <= 60)
        if spelling.half is not None:
            hours = hours % 12 + spelling.half
        instants = ((hours * 60 + minutes) * 60 + seconds) * 1000
        if span := spelling.spans.get("fraction"):
            instants += part("fraction") * 10 ** (3 - span[1] + span[0])
        if "year" in spelling.spans:
            year, month, day = part("year"), part("month") + (spelling.month or 0), part("day")
            first, other = part("first", "day"), part("other") + month
            if short := spelling.spans["year"][1] - spelling.spans["year"][0] == 2:
                self.short |= _distinct(year, first, other)
            if self.order == "ymd" and (short or "first" in spelling.spans):
                year, month, day = first, other, year
            elif "first" in spelling.spans:
                year, month, day = self._ordered(first, other, year)
            days, real = days_since_1970(year, month, day)
            valid &= real & (hours <= 24)
            self.dated = True
        elif spelling.unread:
            dates, inverse = np.unique(
                letters[:, slice(*spelling.unread)], axis=0, return_inverse=True
            )
            labels = ("".join(map(chr, date)) for date in dates.tolist())
            days = np.array([self.unread.setdefault(n, len(self.unread)) for n in labels])[inverse]
            self.undated = True
        else:
            days, self.undated = part("days", "days_after"), True
        return np.where(valid, instants + days * DAY, NO_TIME)

    def _ordered(
        self, first: IntArray, other: IntArray, last: IntArray
    ) -> tuple[IntArray, IntArray, IntArray]:
        """The year, month and day."""
        day, month = (other, first) if self.order == "mdy" else (first, other)
        if not self.sure:
            if (day > 12).any():
                self.sure = True
            elif (month > 12).any():
                raise OtherOrder
            else:
                self.doubtful |= _distinct(last, first, other)
        return last, month, day

    def local(self, instants: IntArray, zones: IntArray) -> IntArray:
        """On the clock of `time_zone`, if there is one. `instants` is overwritten."""
        zoned = (zones != NO_ZONE) & (instants > DAY)
        if self.time_zone is None:
            self.zones.update(np.flatnonzero(np.bincount(zones[zoned] + 6039)) - 6039)
            return instants
        import pandas as pd
        from dateutil import tz

        self.unmoved |= bool((instants[~zoned] != NO_TIME).any())
        universal = pd.DatetimeIndex((instants - 60_000 * zones)[zoned].view("M8[ms]"), tz="UTC")
        local = universal.tz_convert(tz.gettz(self.time_zone)).tz_localize(None)
        instants[zoned] = local.to_numpy("M8[ms]").view(np.int64)
        return instants

    def _counted(self, numbers: FloatArray, heading: str) -> IntArray:
        if heading not in self._scales:
            self._scales[heading] = self._scale(numbers, heading)
        seconds, start = self._scales[heading]
        # A fraction of a day or an hour is rounded, and seldom falls on its second.
        exact = numbers * seconds + start
        return _whole(1000 * (exact.round() if seconds > 1 or start else exact))

    def _scale(self, numbers: FloatArray, heading: str) -> tuple[float, float]:
        """The seconds in one unit of a column of plain numbers, and those at its zero."""
        steps, middle = np.diff(np.unique(numbers)), float(np.median(numbers))
        step = np.median(steps) if len(steps) else 1.0
        stated = next(filter(None, map(_seconds_in, re.findall("[a-zA-Z]+", heading))), None)
        epochs = [("Unix time", *scale) for scale in _UNIX]
        epochs.append(("millionths of a spreadsheet's days", 0.0864, -86400.0 * _SPREADSHEET_DAYS))
        if stated in (None, 86400) and 30_000 < numbers.min() < 75_000 and not self.plain_seconds:
            epochs += [("a spreadsheet's days", 86400, -86400.0 * _SPREADSHEET_DAYS)] * bool(
                step <= 1
            )
        for meaning, unit, start in epochs:
            if _PLAUSIBLE_SECONDS[0] < middle * unit + start < _PLAUSIBLE_SECONDS[1]:
                self.dated = True
                self.context.warn(
                    f"{self.name}: the times are numbers, and were read as {meaning}."
                )
                return unit, start
        self.undated = True
        if stated:
            return stated, 0
        if unknown := bracketed(heading):
            raise InputError(
                f"{self.name}: the unit {unknown[0]!r} is unknown. Times are in s, min, h or d"
            )
        if self.plain_seconds or step > 60 or (step == 60 and numbers.max() > 10_080):
            unit, meaning = 1, "seconds"
        elif step < 1 and numbers.max() <= 1:
            unit, meaning = 86400, "days"
        elif step >= 5 and numbers.max() > 48:
            unit, meaning = 60, "minutes"
        else:
            unit, meaning = 3600, "hours"
        self.context.warn(
            f"{self.name}: the times are plain numbers, and were taken as {meaning} from the "
            "start. To say otherwise, head the column 'time (s)', 'time (min)' or 'time (h)'."
        )
        return unit, 0


def is_stamp(text: str) -> bool:
    return _is_stamps_shape(text.translate(_ONES))


@lru_cache(1024)
def _is_stamps_shape(text: str) -> bool:
    spelling = spelling_of(text)
    return spelling is not None and spelling.unread is None


def days_since_1970(year: IntArray, month: IntArray, day: IntArray) -> tuple[IntArray, BoolArray]:
    """And whether each date exists."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    starts = np.arange("1899-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
    months = (year - 1899) * 12 + month - 1
    index = months.clip(0, len(starts) - 2)
    days = starts[index] + day - 1
    return days, (months == index) & (month >= 1) & (month <= 12) & (day >= 1) & (
        days < starts[index + 1]
    )


def _part(letters: NDArray[np.integer], spelling: Spelling, *names: str) -> IntArray:
    """The number in each stamp that has the first of these names; 0 if there is none."""
    start, end = next((spelling.spans[n] for n in names if n in spelling.spans), (0, 0))
    number = np.zeros(len(letters), np.int32)
    for place in range(start, end):
        number = number * 10 + (letters[:, place] - ord("0")).astype(np.int32)
    return number.astype(np.int64)


def _distinct(year: IntArray, first: IntArray, other: IntArray) -> set[tuple[int, ...]]:
    packed = np.unique((year * 100 + first) * 100 + other).tolist()
    return {(n // 10_000, n // 100 % 100, n % 100) for n in packed}


def _seconds_in(word: str) -> float | None:
    return _SECONDS.get(word.casefold()) or _SECONDS.get(word.casefold().removesuffix("s"))


def _whole(milliseconds: FloatArray) -> IntArray:
    possible = milliseconds < 7e12
    return np.where(possible, np.where(possible, milliseconds, 0).round().astype(np.int64), NO_TIME)


def _shapes(letters: NDArray[np.integer]) -> Iterator[tuple[IntArray | slice, int]]:
    """The rows of each shape, and the first of them. Stamps of a shape differ only in digits."""
    masked = letters * ((letters - ord("0")) > 9) + (letters != 0)
    if (masked == masked[:1]).all():
        yield slice(None), 0
        return
    import pandas as pd

    keys = np.zeros(len(masked), np.uint64)
    for column in masked.T:
        keys = keys * np.uint64(1_000_003) + column
    shapes = pd.factorize(keys)[0]
    for rows in np.split(np.argsort(shapes, kind="stable"), np.bincount(shapes).cumsum()[:-1]):
        yield rows, int(rows[0])
