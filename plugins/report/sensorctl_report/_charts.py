"""Figures that need no map: a curve, a comparison, and what each sensor adds."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sensorctl import Result, Series
from sensorctl.plugin import amount
from sensorctl_report._curve import Curve, Point, Score
from sensorctl_report._legend import COLOURS
from sensorctl_report._words import (
    clipped,
    is_share,
    measured,
    point_names,
    standing,
    titled,
    worth,
)

_ACCENT, _MUTED = COLOURS["accent"], COLOURS["muted"]
_MOST_BARS = 25


def draw_curve(figure: Figure, curve: Curve) -> None:
    curves = [curve, *curve.beside]
    figure.set_figheight(figure.get_figheight() + 1.6 * len(curve.beside))
    heights = [2, *[1] * len(curve.beside)]
    panels = figure.subplots(len(curves), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, each in zip(panels, curves, strict=True):
        _draw_curve(axes, each)
        axes.label_outer()
    panels[0].legend(frameon=True, edgecolor="white", framealpha=0.9)


def _draw_curve(axes: Axes, curve: Curve) -> None:
    def plot(points: Sequence[Point], field: str, label: str | None, **style: Any) -> None:
        if points:
            heights = np.array([getattr(point, field) for point in points], dtype=float)
            axes.plot([point.x for point in points], heights, label=label, **style)

    plot(curve.line, "y", None, color=_ACCENT, lw=1.5, ls=":" if curve.is_front else "-")
    marks: dict[str, Any] = {
        "ls": "",
        "marker": "o",
        "ms": 5.5 if len(curve.points) < 60 else 3,
        "zorder": 3,
    }
    marks |= {"color": _ACCENT, "clip_on": False}
    plot([p for p in curve.placed if p.proved], "y", "Proved best", **marks)
    plot([p for p in curve.placed if not p.proved], "y", curve.found_label, mfc="white", **marks)
    plot(
        curve.with_case_best,
        "case_best",
        "The best plan for each case",
        color=_MUTED,
        ls="--",
        marker="_",
    )
    plot(curve.bounded, "bound", "No placement beats this", color=_MUTED, ls="", marker="_")
    for point in curve.bounded:
        axes.plot([point.x] * 2, np.array([point.y, point.bound]), color=_MUTED, lw=0.6, zorder=1.5)
    if failed := [point.x for point in curve.points if point.y is None]:
        style: dict[str, Any] = marks | {"marker": "x", "color": COLOURS["missing"], "mew": 1.5}
        on_axis = axes.get_xaxis_transform()
        axes.plot(failed, [0] * len(failed), transform=on_axis, label="No placement", **style)
        axes.update_datalim([(x, 0) for x in failed], updatey=False)
    if curve.from_zero:
        axes.set_ylim(bottom=0)
    _number(axes.xaxis, curve.x_label, [point.x for point in curve.points])
    _number(axes.yaxis, curve.y_label, [point.y for point in curve.points])
    axes.grid()


def draw_comparison(figure: Figure, series: Series) -> None:
    score, rows = Score.of(series), np.arange(len(series))
    figure.set_figheight(1.1 + 0.48 * len(series))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2.4, 1))
    reached = [score.reached(result) for result in series]
    heights = [score.plotted(number) for number in reached]
    names = [
        f"{clipped(name)}: {score.text(number)}\n{standing(result)}"
        for name, number, result in zip(point_names(series), reached, series, strict=True)
    ]
    _bars(left, heights, COLOURS["bar"])
    left.set_yticks(rows, names, color=COLOURS["ink"])
    left.invert_yaxis()
    bounds = np.array([score.plotted(result.bound) for result in series], dtype=float)
    if np.isfinite(bounds).any():
        label = "No placement beats this, as proved by that solver"
        left.plot(bounds, rows, "|", color=COLOURS["ink"], ms=22, mew=1.6, label=label)
        figure.legend(loc="outside lower center", markerscale=0.5)
    better = "lower" if score.lower_is_better else "higher"
    _number(left.xaxis, f"{score.label}; {better} is better", heights, most=5)
    seconds = [result.seconds.get("solve", 0) for result in series]
    _bars(right, seconds, COLOURS["network"])
    _label_rows(right, seconds, [f"{number:,.2f}" for number in seconds], room=0.45)
    _number(right.xaxis, "Solving time (s)", seconds, most=3)


def draw_gains(figure: Figure, result: Result) -> None:
    sensors, axes = result.sensors[:_MOST_BARS], figure.add_subplot()
    figure.set_figheight(0.9 + 0.26 * len(sensors))
    gains = [(sensor.adds or 0) * (100 if is_share(result) else 1) for sensor in sensors]
    _bars(axes, gains, _ACCENT)
    _label_rows(axes, gains, [worth(result, sensor.adds, 3) for sensor in sensors])
    axes.set_yticks(range(len(sensors)), [clipped(s.id) for s in sensors], color=COLOURS["ink"])
    axes.set_ylim(len(sensors) - 0.4, -0.6)
    verb = "adds to" if result.sense == "max" else "saves over"
    what = titled(measured(result), "%" if is_share(result) else result.unit)
    _number(axes.xaxis, f"{what}: what each sensor {verb} those above it", gains)
    if len(sensors) < len(result.sensors):
        axes.set_ylabel(f"The first {len(sensors)} of {len(result.sensors):,} sensors")


def _bars(axes: Axes, lengths: Sequence[float | None], colour: str) -> None:
    axes.barh(range(len(lengths)), [length or 0 for length in lengths], 0.6, color=colour)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def _label_rows(
    axes: Axes, ends: Sequence[float], texts: Sequence[str], room: float = 0.22
) -> None:
    for row, (end, text) in enumerate(zip(ends, texts, strict=True)):
        axes.annotate(text, (max(end, 0), row), (5, 0), textcoords="offset points", va="center")
    axes.set_xmargin(room)


def _number(axis: Axis, label: str, values: Sequence[float | None], most: int = 8) -> None:
    known = [value for value in values if value is not None]
    if max(map(abs, known), default=0) >= 1e5 and axis.axis_name == "x":  # type: ignore[attr-defined]
        most = min(most, 4)
    whole = all(value == round(value) for value in known)
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    axis.set_major_formatter(lambda value, _: amount(round(value, 12) + 0))
    axis.set_label_text(textwrap.fill(label, 55 if axis.axis_name == "y" else 75))  # type: ignore[attr-defined]
