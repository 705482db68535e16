"""A report's charts, laid out for the page."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sensorctl.plugin import Chart, FloatArray, amount
from sensorctl_report._axes import Axis, axis_over
from sensorctl_report._words import clipped

_WIDTH, _HEIGHT, _ROW, _MOST_TICKS = 720, 190, 17, 7
_COLOURS = ("#0b62a4", "#d9620f", "#1b8a5a", "#7a2e8e", "#566573", "#b8860b")


@attrs.frozen
class Plot:
    """In the SVG's units. Each of the `lines` is a name, a colour and a path; each of the `spans` a
    label, and its box's x, y, width and height."""

    x: Axis
    x_ticks: list[tuple[float, str]]
    y: Axis
    lines: list[tuple[str, str, str]]
    spans: list[tuple[str, float, float, float, float]]


def plotted(chart: Chart) -> Plot:
    dated, along = chart.x.dtype.kind == "M", _numbers(chart.x)
    low, high = (along.min(), along.max()) if len(along) else (0.0, 1.0)
    x = Axis((), low, max(high, low + 1), 64 if chart.lines else 150, _WIDTH - 40)
    heights = np.concatenate([[], *chart.lines.values()])
    bottom = _HEIGHT if chart.lines else _ROW * len(chart.spans) + 8
    y = axis_over(heights[np.isfinite(heights)].tolist() or [0], 5, bottom, 8)
    spans = []
    for row, (label, *ends) in enumerate(chart.spans):
        start, end = _numbers(np.array(ends, dtype=chart.x.dtype if dated else float))
        start, end = x.at(np.fmax(start, low)), x.at(np.fmin(end, x.high))
        top, height = (y.end, y.start - y.end) if chart.lines else (6 + _ROW * row, _ROW - 5)
        spans.append((clipped(label, 24), start, top, max(round(end - start, 1), 2), height))
    lines = [
        (name, _COLOURS[index % len(_COLOURS)], _path(x, y, along, np.asarray(values)))
        for index, (name, values) in enumerate(chart.lines.items())
    ]
    plain = [(tick, amount(tick)) for tick in axis_over([low, high], _MOST_TICKS, 0, 1).ticks]
    ticks = _dates(low, high) if dated else plain
    return Plot(x, [(x.at(at), text) for at, text in ticks if low <= at <= high], y, lines, spans)


def _numbers(values: NDArray[Any]) -> FloatArray:
    """Instants as seconds. A span's missing end is NaN."""
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return values.astype(float)


def _dates(low: float, high: float) -> list[tuple[float, str]]:
    """Of the longest of months, days and hours of which there are a few."""
    ends = np.array([low, high], dtype=np.int64).astype("M8[s]")
    for unit in "MDh":
        first, last = ends.astype(f"M8[{unit}]")
        if len(steps := np.arange(first, last + 1)) > 3:
            break
    steps = steps[:: -(-len(steps) // _MOST_TICKS)]
    form = {"M": "%b %Y", "D": "%d %b", "h": "%d %b %H:%M"}[unit]
    instants = steps.astype("M8[s]")
    return [
        (at, f"{when.item():{form}}") for at, when in zip(_numbers(instants), instants, strict=True)
    ]


def _path(x: Axis, y: Axis, along: FloatArray, values: FloatArray) -> str:
    """With a break where a value is missing."""
    known = np.isfinite(values)
    joined = np.append(False, known[:-1])[known]
    points = zip(along[known].tolist(), values[known].tolist(), joined.tolist(), strict=True)
    return "".join(
        f"{'L' if on else 'M'}{x.at(a)} {y.at(v)}{'' if on else 'h0'}" for a, v, on in points
    )
