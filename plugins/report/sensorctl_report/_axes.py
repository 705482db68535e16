"""Round ticks and positions for the page's curve."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs

from sensorctl.plugin import amount
from sensorctl_report._curve import Curve

_WIDTH, _HEIGHT = 460, 270
_DIGIT_WIDTH = 7


@attrs.frozen
class Axis:
    """Values from `low` to `high` are drawn from `start` to `end`, in the SVG's units."""

    ticks: tuple[float, ...]
    low: float
    high: float
    start: float
    end: float

    def at(self, value: float) -> float:
        along = (value - self.low) / (self.high - self.low)
        return round(self.start + along * (self.end - self.start), 1)


def axes_for(curve: Curve, low: bool = False) -> tuple[Axis, Axis]:
    heights = [
        value for p in curve.placed for value in (p.y, p.bound, p.case_best) if value is not None
    ]
    ticks, bottom = (4, _HEIGHT // 3) if low else (7, _HEIGHT - 26)
    upright = axis_over(heights or [0], ticks, bottom, 8, from_zero=curve.from_zero)
    left = 12 + _DIGIT_WIDTH * _longest(upright)
    steps = [point.x for point in curve.points]
    most = (_WIDTH - left) // (_DIGIT_WIDTH * _longest(axis_over(steps, 8, 0, 1)) + 22)
    return axis_over(steps, min(most, 10), left, _WIDTH - 16), upright


def _longest(axis: Axis) -> int:
    return max((len(amount(tick)) for tick in axis.ticks), default=0)


def axis_over(
    values: Sequence[float], most: int, start: float, end: float, *, from_zero: bool = False
) -> Axis:
    low, high = 0 if from_zero else min(values), max(values)
    margin = 0.05 * (high - low) or 0.1 * abs(high) or 1
    low, high = 0 if from_zero else low - margin, high + margin
    least = (high - low) / max(most, 2)
    if all(value == round(value) for value in values):
        least = max(least, 1)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(digit * power for digit in (1, 2, 5, 10, 20) if digit * power >= least)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return Axis(tuple(float(f"{count * step:.12g}") for count in counts), low, high, start, end)
