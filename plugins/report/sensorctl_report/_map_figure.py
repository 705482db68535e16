"""One result's map, coloured by its main layer."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.textpath import TextPath

from sensorctl import Result
from sensorctl.plugin import FloatArray, Layer
from sensorctl_report import _geometry as geometry
from sensorctl_report._geometry import Window
from sensorctl_report._legend import COLOURS, legend_for
from sensorctl_report._symbols import map_label, symbols
from sensorctl_report._words import clipped

_INK = COLOURS["ink"]
_HALO = [withStroke(linewidth=2.2, foreground="white")]
_MAP_INCHES = np.array([5.3, 6.2])
_MOST_LABELS = 25
_LABEL_POINTS = 7
_Entry = tuple[Artist | tuple[Artist, ...], str]


class _Sheet:
    """The axes, and the entries of the legend so far."""

    def __init__(self, axes: Axes, window: Window, crowd: int) -> None:
        self.axes, self.window = axes, window
        self.weight = float(np.clip(36 / np.sqrt(crowd + 1), 0.45, 1.8))
        self.entries: list[_Entry] = []

    def flat(self, shapes: Sequence[FloatArray]) -> list[FloatArray]:
        return [self.window.flat(points) for points in shapes if len(points)]

    def lines(
        self, shapes: Sequence[FloatArray], colour: str, width: float, order: float
    ) -> Artist:
        style: dict[str, Any] = {"color": colour, "lw": width * self.weight, "zorder": order}
        self.axes.add_collection(LineCollection(self.flat(shapes), capstyle="round", **style))
        return Line2D([], [], color=colour, lw=1.7 * width)

    def areas(self, shapes: Sequence[FloatArray], **style: Any) -> Artist:
        self.axes.add_collection(PolyCollection(self.flat(shapes), **style))
        return Patch(**style)

    def dots(self, points: FloatArray, size: float, **style: Any) -> Artist:
        style = {"ls": "", "marker": "o"} | style
        self.axes.plot(*self.window.flat(points).T, ms=size, **style)
        return Line2D([], [], ms=max(size, 5), **style)


def draw_map(figure: Figure, result: Result, window: Window) -> None:
    scene, size = result.scene, window.size
    inches = float((_MAP_INCHES / size).min())
    figure.set_figheight(max(size[1] * inches + 0.45, 3.2))
    axes, side = figure.subplots(1, 2, width_ratios=(_MAP_INCHES[0], 1.65))
    known = geometry.elements(scene.map)
    sheet = _Sheet(axes, window, len(known["links"]))
    on_areas = bool(scene.layers) and scene.layers[0].on == "areas"
    sheet.lines(list(known["links"].values()), _INK if on_areas else COLOURS["network"], 0.55, 2)
    title = None
    if scene.layers:
        title = _layer(sheet, scene.layers[0], geometry.layer_shapes(scene.layers[0], known))
    _sensors(sheet, result)
    _moves(sheet, geometry.moves(result, known["nodes"]))
    if scene.map is not None:
        for kind, marker, name in ((1, "v", "Reservoir"), (2, "s", "Tank")):
            points = scene.map.node_points[scene.map.node_kinds == kind]
            if np.isfinite(points).any():
                style = {"marker": marker, "mfc": "white", "mec": _INK, "mew": 0.9, "zorder": 5}
                sheet.entries.append((sheet.dots(points, 5, **style), name))
    # The strip beneath the network holds the scale bar.
    axes.set(xlim=(0, size[0]), ylim=(-0.25 / inches, size[1]), aspect="equal")
    if len(result.sensors) <= _MOST_LABELS:
        _labels(sheet, result, 72 * inches)
    _scale_bar(axes, window, inches)
    axes.set_axis_off()
    side.set_axis_off()
    _legend(side, sheet.entries, title)


def _layer(sheet: _Sheet, layer: Layer, shapes: list[FloatArray]) -> str:
    legend = legend_for([layer])
    classes = legend.classes(layer)
    for index, (label, colour) in enumerate(zip(legend.labels, legend.colours, strict=True)):
        members = [shapes[member] for member in np.flatnonzero(classes == index)]
        if not members:
            continue
        missing = index == legend.missing
        order = 3 if missing else 4
        if layer.on == "areas":
            handle = sheet.areas(members, facecolor=colour, edgecolor=colour, lw=0.2, zorder=1)
        elif layer.on in ("links", "lines"):
            handle = sheet.lines(members, colour, 0.7 if missing else 1.35, order)
        else:
            style = {"marker": "x", "mew": 0.7 * sheet.weight} if missing else {"mew": 0}
            size = (2.2 if missing else 3.4) * sheet.weight
            handle = sheet.dots(geometry.joined(members), size, color=colour, zorder=order, **style)
        count = f" ({len(members):,})" if layer.on in ("nodes", "links") else ""
        sheet.entries.append((handle, label + count))
    return legend.title


def _sensors(sheet: _Sheet, result: Result) -> None:
    if not result.sensors:
        return
    size = float(np.clip(60 / np.sqrt(len(result.sensors)), 1.8, 8))
    marks, points = symbols(result), geometry.sensor_points(result)
    for symbol in sorted(set(marks)):
        these = points[[mark == symbol for mark in marks]]
        lettered = symbol.text and size >= 6
        wide = size * (1.25 if lettered else 1) * (0.85 + 1.7 / symbol.sides if symbol.sides else 1)
        style = {"mfc": symbol.fill, "mec": _INK, "mew": size / 7, "zorder": 6}
        marker = (symbol.sides, 0, 0) if symbol.sides else "o"
        handles = [sheet.dots(these, wide, marker=marker, **style)]
        if lettered:
            style = {"marker": _letter(symbol.text), "color": _INK, "mew": 0, "zorder": 6.5}
            handles.append(sheet.dots(these, 0.66 * size, **style))
        sheet.entries.append((tuple(handles), symbol.label))
    if rings := geometry.split(result.scene.reach):
        sheet.areas(rings, facecolor="none", edgecolor=COLOURS["reach"], lw=0.8, zorder=5)
        ring = Line2D([], [], ls="", marker="o", ms=10, mfc="none", mec=COLOURS["reach"], mew=0.8)
        sheet.entries.append((ring, "Its reach"))


def _letter(text: str) -> Path:
    outline = TextPath((0, 0), text, prop=FontProperties(weight="bold"))
    return Path(outline.vertices - outline.get_extents().get_points().mean(axis=0), outline.codes)


def _moves(sheet: _Sheet, lines: list[FloatArray]) -> None:
    style: dict[str, Any] = {"color": _INK, "lw": 0.9, "ls": "--", "zorder": 5}
    style |= {"marker": "o", "markevery": [0], "ms": 4, "mfc": "white"}
    for line in sheet.flat(lines):
        sheet.axes.plot(*line.T, **style)
    if lines:
        sheet.entries.append((Line2D([], [], color=_INK, lw=0.9, ls="--"), "Moved from"))


def _labels(sheet: _Sheet, result: Result, scale: float) -> None:
    """Each id goes to the first free corner of its sensor. `scale` is type points per map unit."""
    places = sheet.window.flat(geometry.sensor_points(result))
    width = sheet.window.size[0] * scale
    taken = [(x - 4, y - 4, x + 4, y + 4) for x, y in places * scale]
    for sensor, place in zip(result.sensors, places, strict=True):
        text, (x, y) = clipped(map_label(sensor)), place * scale
        wide, tall = 0.68 * _LABEL_POINTS * len(text), _LABEL_POINTS + 1
        for right, up in ((1, 1), (0, 1), (1, 0), (0, 0)):
            left, bottom = x + (4 if right else -4 - wide), y + (4 if up else -4 - tall)
            box = (left, bottom, left + wide, bottom + tall)
            if left >= 0 and box[2] <= width and not any(_overlap(box, other) for other in taken):
                taken.append(box)
                sheet.axes.annotate(
                    text,
                    tuple(place),
                    (4 if right else -4, 3 if up else -3),
                    textcoords="offset points",
                    ha="left" if right else "right",
                    va="bottom" if up else "top",
                    size=_LABEL_POINTS,
                    weight="bold",
                    path_effects=_HALO,
                    zorder=7,
                    in_layout=False,
                )
                break


def _overlap(one: Sequence[float], other: Sequence[float]) -> bool:
    return all(
        one[axis] < other[axis + 2] - 0.1 and other[axis] < one[axis + 2] - 0.1 for axis in (0, 1)
    )


def _scale_bar(axes: Axes, window: Window, inches: float) -> None:
    longest = min(1.5 / inches, 0.9 * window.size[0])
    if fitting := [bar for bar in geometry.scale_bars(window) if bar[0] <= longest]:
        length, label = fitting[-1]
        left, level = 0.04 * window.size[0], -0.18 / inches
        axes.plot([left, left + length], [level, level], "|-", color=_INK, lw=1, ms=5)
        axes.text(left + length / 2, level + 0.04 / inches, label, ha="center", va="bottom", size=8)


def _legend(side: Axes, entries: list[_Entry], title: str | None) -> None:
    if entries:
        side.legend(
            [handle for handle, _ in entries],
            [textwrap.fill(label, 22, max_lines=3) for _, label in entries],
            title=title and textwrap.fill(title, 20, max_lines=4),
            title_fontproperties={"weight": "bold", "size": 9},
            alignment="left",
            loc="upper left",
            borderaxespad=0,
            handlelength=1.4,
            labelspacing=0.65,
        )
