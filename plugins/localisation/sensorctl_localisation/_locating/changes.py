"""What changed between two periods, when, and with what noise. Nothing here says where.

A leak may start or end within either period. That period is then compared with the other's typical
day, hour by hour, and the spell in which it differs is the change. The other period also shows how
heads usually vary, so that a pump which ran at other hours is no change.
"""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl.plugin import BoolArray, FloatArray, IntArray
from sensorctl_localisation._locating.days import SLOT, SLOTS, Days, Period
from sensorctl_localisation._noise import Whitener

_HOUR = 3600 // SLOT
# A day's variation lasts for hours, so that its mean is as unsure as that of about ten readings.
_INDEPENDENT_READINGS = 10
# One hour's reading errs by this many times `--noise`, and this share of its range over the day.
_HOURLY_NOISE, _HOURLY_SHARE = 1.5, 0.02
# In deviations: what an hour must reach to be in a spell, and by what the spell must stand out.
_FAINT, _DISTINCT = 2.0, 4.0
# At night a leak lowers heads by as little as this share of what it does by day.
_NIGHT_SHARE = 0.1
_MOST_EDGES, _MOST_STEPS, _FEWEST_JUMPS = 400, 8, 20
_BETTER_PAIRED = 1.2  # times larger a start must stand out once its repair is set aside


@attrs.frozen(eq=False)
class Change:
    """`drops` are the fall in each sensor's head while the leak ran, in metres.

    `variation.T @ variation` is their covariance, as far as the readings show it. `began` and
    `ended` are slots, or None if that is not within the readings. `size` is in deviations of what
    an hour usually differs by. `hours` is how long the change was seen. If it is no `leak`, heads
    were higher for a spell, in a way that no start or end of a leak would give. `later` says
    whether each of the two slots is in the second period, since undated ones are alike in both.
    """

    drops: FloatArray
    variation: FloatArray
    size: float
    hours: float
    began: int | None = None
    ended: int | None = None
    leak: bool = True
    later: tuple[bool, bool] = (True, True)


class Comparison:
    """`usual.T @ usual` is the model's covariance of the drops between two days with no leak."""

    def __init__(self, days: Days, usual: FloatArray, noise: float) -> None:
        self._days, self._usual, self._noise = days, usual, noise
        self._typical = days.before.typical_day(), days.during.typical_day()

    def whole(self) -> Change:
        """As if a leak ran throughout the second period, and not in the first."""
        before, during = self._typical
        times, drops = self._days.times, before - during
        variation = np.vstack([_variation(before, times), _variation(drops, times)])
        size = np.linalg.norm(self._scale(before)(drops.mean(axis=0)))
        hours = len(self._days.during.slots) / _HOUR
        return Change(
            drops.mean(axis=0), variation / _INDEPENDENT_READINGS**0.5, float(size), hours
        )

    def spells(self) -> list[Change]:
        """For each period that has a distinct one, the spell in which it differs most."""
        found = (self._spell(within_before) for within_before in (False, True))
        return sorted(filter(None, found), key=lambda change: (not change.leak, -change.size))

    def steps(self) -> list[Change]:
        """Sudden changes unlike any other in either period, which tanks and pumps do not blur.

        Two opposite ones may be one leak's start and its repair.
        """
        periods = self._days.before, self._days.during
        found = [_jumps(period) for period in periods]
        jumps, slots = (np.concatenate(each) for each in zip(*found, strict=True))
        if len(jumps) < _FEWEST_JUMPS:
            return []
        later = np.arange(len(jumps)) >= len(found[0][0])
        floor = np.hypot(2 * self._noise, _HOURLY_SHARE * np.median(np.abs(jumps), axis=0))

        def near(at: int) -> BoolArray:
            return np.asarray((later == later[at]) & (np.abs(slots - slots[at]) < _HOUR // 2))

        def change(at: int, opposite: int | None = None) -> Change:
            """`at` is a fall if there is an `opposite`."""
            rest = jumps[~(near(at) | near(at if opposite is None else opposite))]
            variation = _factor(rest / len(rest) ** 0.5)
            scale = _Scale(floor, Whitener(variation / floor, 1.0))
            size, fall, slot = float(np.linalg.norm(scale(jumps[at]))), jumps[at], int(slots[at])
            if opposite is not None:
                both, end = (fall - jumps[opposite]) / 2, int(slots[opposite])
                return Change(
                    both, variation, size, 1, slot, end, later=(later[at], later[opposite])
                )
            if _is_fall(fall, scale):
                return Change(fall, variation, size, 1, began=slot, later=(later[at],) * 2)
            return Change(-fall, variation, size, 1, ended=slot, later=(later[at],) * 2)

        scaled = Whitener(_factor(jumps / len(jumps) ** 0.5) / floor, 1.0)(jumps / floor)
        oddness, changes = np.linalg.norm(scaled, axis=1), []
        pairs: set[tuple[int, ...]] = set()
        for _ in range(_MOST_STEPS):
            at = int(oddness.argmax())
            changes.append(single := change(at))
            oddness[near(at)] = 0
            # A pump on a timer stops in both periods, and then the pair does not stand out either.
            ends = tuple(sorted((at, int((scaled @ scaled[at]).argmin()))))
            pair = change(*ends)
            is_leak = pair.drops @ np.abs(pair.drops) > 0 and jumps[ends[0]] @ jumps[ends[1]] < 0
            if is_leak and pair.size > _BETTER_PAIRED * single.size and ends not in pairs:
                changes.append(pair)
                pairs.add(ends)
        return sorted(changes, key=lambda each: -each.size)

    def likeness(self, change: Change, patterns: FloatArray, raw: bool) -> float:
        """The greatest cosine of a change with these patterns of drops, either way round.

        Unless `raw`, it is of the parts of them that the readings do not usually show.
        """
        usual = self._usual if raw else np.vstack([self._usual, change.variation])
        scale = Whitener(usual, self._noise)
        rows, drops = scale(patterns), scale(change.drops)
        sizes = np.linalg.norm(rows, axis=1) * np.linalg.norm(drops)
        return float((np.abs(rows @ drops) / np.maximum(sizes, 1e-12)).max(initial=0))

    def _scale(self, day: FloatArray) -> _Scale:
        floor = np.hypot(_HOURLY_NOISE * self._noise, _HOURLY_SHARE * np.ptp(day, axis=0))
        return _Scale(
            floor,
            Whitener(np.vstack([self._usual, _variation(day, self._days.times)]) / floor, 1.0),
        )

    def _spell(self, within_before: bool) -> Change | None:
        days = self._days
        period = days.before if within_before else days.during
        steady = self._typical[within_before]
        drops = steady[np.searchsorted(days.times, period.slots % SLOTS)] - period.heads
        scaled = self._scale(steady)(drops)
        first, end = _strongest(scaled)
        level = float(np.linalg.norm(mean := scaled[first:end].mean(axis=0)))
        along = scaled @ mean / max(level, 1e-12)
        first, end = _longest(along - min(level / 2, max(_FAINT, _NIGHT_SHARE * level)))
        inside = np.zeros(len(along), bool)
        inside[first:end] = True
        if inside.all() or not inside.any() or not period.read[~inside].any():
            return None
        if along[inside].mean() - max(along[~inside].mean(), 0) < _DISTINCT:
            return None
        fall = drops[inside].mean(axis=0)
        hours = inside.sum() / _HOUR
        variation = (
            np.vstack(
                [_variation(steady, days.times), _variation(drops[inside], period.slots[inside])]
            )
            / _independent(hours) ** 0.5
        )
        size = float(np.linalg.norm(scaled[inside].mean(axis=0)))
        opens = _first_read(period, first) if period.read[:first].any() else None
        closes = _first_read(period, end) if period.read[end:].any() else None
        later = (not within_before,) * 2
        if _is_fall(fall, self._scale(steady)):
            return Change(fall, variation, size, hours, opens, closes, later=later)
        # Higher heads are the time before a leak began, or after it was mended.
        leak = opens is None if within_before else closes is None
        return Change(
            -fall,
            variation,
            size,
            hours,
            *((closes, opens) if leak else (opens, closes)),
            leak,
            later,
        )


@attrs.frozen(eq=False)
class _Scale:
    """Turns differences of head into independent ones, in deviations of what is usual."""

    floor: FloatArray
    shared: Whitener

    def __call__(self, drops: FloatArray) -> FloatArray:
        return self.shared(drops / self.floor)


def _is_fall(drops: FloatArray, scale: _Scale) -> bool:
    """By the sensors that the usual variation leaves furthest from their usual heads."""
    scaled = scale(drops)
    return bool(scaled @ np.abs(scaled) > 0)


def _independent(hours: float) -> float:
    return float(np.clip(_INDEPENDENT_READINGS * hours / 24, 1, _INDEPENDENT_READINGS))


def _variation(heads: FloatArray, slots: IntArray) -> FloatArray:
    """A factor of the covariance of the hourly means."""
    starts = np.flatnonzero(np.diff(slots // _HOUR, prepend=-1))
    lengths = np.diff(starts, append=len(slots))[:, None]
    rows = np.sqrt(lengths / len(slots)) * (
        np.add.reduceat(heads, starts) / lengths - heads.mean(axis=0)
    )
    return _factor(rows)


def _factor(rows: FloatArray) -> FloatArray:
    """With the same product by its own transpose, and few rows."""
    return np.asarray(np.linalg.qr(rows, mode="r") if len(rows) > max(24, rows.shape[1]) else rows)


def _jumps(period: Period) -> tuple[FloatArray, IntArray]:
    """The fall in heads from the half hour before each reading to that after, and their slots."""
    heads, slots = period.heads[period.read], period.slots[period.read]
    step = max(1, int(np.median(np.diff(slots)))) if len(slots) > 1 else 1
    span = max(1, _HOUR // 2 // step)
    sums = np.vstack([np.zeros(heads.shape[1]), np.cumsum(heads - heads[:1], axis=0)])
    at = np.arange(span, len(heads) - span + 1)
    at = at[slots[at + span - 1] - slots[at - span] <= 1.5 * _HOUR]
    return (2 * sums[at] - sums[at - span] - sums[at + span]) / span, slots[at]


def _strongest(scaled: FloatArray) -> tuple[int, int]:
    """The first and the end of the rows whose mean explains most."""
    edges = np.unique(
        np.linspace(0, len(scaled), min(_MOST_EDGES, 2 + len(scaled) // 6), dtype=int)
    )
    sums = np.vstack([np.zeros(scaled.shape[1]), np.cumsum(scaled, axis=0)])[edges]
    squares = (sums**2).sum(axis=1)
    gains = (squares[:, None] + squares - 2 * sums @ sums.T) / np.maximum(edges - edges[:, None], 1)
    first, end = np.unravel_index(np.triu(gains + 1e-9, 1).argmax(), gains.shape)
    return int(edges[first]), int(edges[end])


def _longest(gains: FloatArray) -> tuple[int, int]:
    """The first and the end of the run with the greatest sum."""
    sums = np.append(0, np.cumsum(gains))
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    return int(sums[: end + 1].argmin()), end


def _first_read(period: Period, row: int) -> int:
    """The slot of the first reading from this row on."""
    return int(period.slots[row + period.read[row:].argmax()])
