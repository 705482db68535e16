"""The network as drawn, and the scale of the drawing."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, IntArray, Shapes, counted, metres_per_degree, some
from sensorctl_network._reading.inp import MAP, Inp, Row, line_numbers
from sensorctl_network._toolkit import FOOT

# A map is to scale if this share of its pipes is drawn within this factor of one scale.
_AGREEING_SHARE = 0.6
_AGREEING_FACTOR = 1.25
_SAME_UNIT = 0.05
_FARTHEST = 1e15
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_UNITS = {"m": 1.0, "ft": FOOT}


def draw(
    inp: Inp, nodes: Sequence[str], links: Sequence[str], link_nodes: IntArray, context: Context
) -> tuple[FloatArray, Shapes]:
    """Each node's point, and each link's line."""
    _read_commas(inp, context)
    node_points = np.full((len(nodes), 2), np.nan)
    placed, points = _read_points(inp.rows("COORDINATES"), nodes, "nodes", context)
    node_points[placed] = points
    missing = [
        inp.spell(nodes[node]) for node in np.flatnonzero(np.isnan(node_points[:, 0])).tolist()
    ]
    if missing and len(placed):
        context.warn(f"The map lacks {counted(len(missing), 'node')}: {some(missing)}.")
    vertices = _read_points(inp.rows("VERTICES"), links, "links", context)
    return node_points, _link_shapes(node_points, link_nodes, *vertices)


def _read_commas(inp: Inp, context: Context) -> None:
    """EPANET's editor writes the map, alone, in the number format of the user's country."""
    if not any("," in text for _, text in inp.rows(*MAP)):
        return
    numbers = [word for words in inp.words(*MAP) if len(words) > 2 for word in words[1:3]]
    if not (marked := [word for word in numbers if "," in word]):
        return
    # 1,250 alone could be either. Decimal commas would be in every number, or not all fit this.
    thousands = all(map(_THOUSANDS.fullmatch, marked)) and (
        len(marked) < len(numbers) or any("." in word or word.count(",") > 1 for word in marked)
    )

    def restate(words: list[str]) -> None:
        for place, word in enumerate(words[1:3], 1):
            if "," in word:
                words[place] = (
                    word.replace(",", "") if thousands else word.replace(".", "").replace(",", ".")
                )

    inp.edit(restate, *MAP)
    meaning = "separate thousands" if thousands else "be decimal commas"
    context.warn(
        f"The commas in the map's coordinates, as in {marked[0]}, were taken to {meaning}."
    )


def drop_cut_row(inp: Inp, context: Context) -> None:
    """In a file that stops mid-line, a last number with fewer decimals than the rest was cut."""
    last = inp.sections[-1]
    if last.name not in MAP or not last.rows:
        return
    rows = inp.rows(*MAP)[-100:]
    *others, decimals = (
        len(text.split()[-1].replace(",", ".").partition(".")[2]) for _, text in rows
    )
    if others and decimals < min(others):
        context.warn(f"The file is cut off in line {last.rows.pop()[0]}, which was ignored.")


def _read_points(
    rows: Sequence[Row], ids: Sequence[str], what: str, context: Context
) -> tuple[IntArray, FloatArray]:
    """Which element each usable row of a map section belongs to, and its point."""
    index = {name: place for place, name in enumerate(ids)} if rows else {}
    owners, numbers, unknown, unreadable = [], [], [], []
    for row in rows:
        words = row[1].split()
        try:
            x, y = float(words[1]), float(words[2])
        except (IndexError, ValueError):
            x = y = math.nan
        if not abs(x) + abs(y) < _FARTHEST:
            unreadable.append(row)
        elif words[0] in index:
            owners.append(index[words[0]])
            numbers += [x, y]
        else:
            unknown.append(row)
    for faulty, fault in ((unknown, f"for unknown {what}"), (unreadable, "without two numbers")):
        if faulty:
            context.warn(f"Ignored map rows {fault}: {line_numbers(faulty)}.")
    return np.array(owners, dtype=np.int64), np.array(numbers).reshape(-1, 2)


def _link_shapes(
    node_points: FloatArray, link_nodes: IntArray, owners: IntArray, vertices: FloatArray
) -> Shapes:
    ends = node_points[link_nodes]
    links = np.arange(len(link_nodes))
    owner = np.concatenate([links, owners, links])
    points = np.concatenate([ends[:, 0], vertices, ends[:, 1]])
    drawn = np.isfinite(ends.sum(axis=(1, 2)))[owner]
    owner, points = owner[drawn], points[drawn]
    order = np.argsort(owner, kind="stable")
    return Shapes(np.searchsorted(owner[order], np.arange(len(links) + 1)), points[order])


def find_scale(
    shapes: Shapes, lengths: FloatArray, context: Context
) -> tuple[str | None, float | None]:
    """The map's unit and the metres in it, from `--crs` or from drawn against stated lengths."""
    if not len(shapes.points):
        return None, None
    unit, scale = _measured_scale(shapes, lengths)
    if context.crs is None:
        return unit, scale
    stated_unit, stated = _stated_scale(context.crs, shapes.points)
    if scale is not None and not 1 / _AGREEING_FACTOR < scale / stated < _AGREEING_FACTOR:
        context.warn(
            f"--crs {context.crs} makes a map unit {stated:.4g} m, but the pipes' lengths make it "
            f"{scale:.4g} m: check the coordinate system."
        )
    return stated_unit, stated


def _could_be_degrees(points: FloatArray) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def _measured_scale(shapes: Shapes, lengths: FloatArray) -> tuple[str | None, float | None]:
    if _could_be_degrees(shapes.points):
        east, north = metres_per_degree(shapes.points)
        scale = _common_ratio(Shapes(shapes.starts, shapes.points * (east, north)), lengths)
        if scale is not None and 1 / _AGREEING_FACTOR < scale < _AGREEING_FACTOR:
            return "degree", north
    scale = _common_ratio(shapes, lengths)
    for unit, metres in _UNITS.items():
        if scale is not None and abs(scale / metres - 1) < _SAME_UNIT:
            return unit, metres
    return None, scale


def _common_ratio(shapes: Shapes, lengths: FloatArray) -> float | None:
    """Stated over drawn length, if most pipes agree on it."""
    owner = np.repeat(np.arange(len(shapes)), np.diff(shapes.starts))
    steps = np.hypot(*np.diff(shapes.points, axis=0).T) * (owner[1:] == owner[:-1])
    drawn = np.bincount(owner[1:], steps, len(shapes))
    usable = (drawn > 0) & (lengths > 0)
    if not usable.any():
        return None
    ratios = lengths[usable] / drawn[usable]
    typical = float(np.median(ratios))
    agreeing = np.abs(np.log(ratios / typical)) < math.log(_AGREEING_FACTOR)
    return typical if agreeing.mean() >= _AGREEING_SHARE else None


def _stated_scale(crs: str, points: FloatArray) -> tuple[str | None, float]:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"--crs: {crs!r} is not a known coordinate system") from None
    if system.is_geographic:
        if not _could_be_degrees(points):
            raise InputError(
                f"--crs {crs} is in degrees, but the network's coordinates reach "
                f"{np.abs(points).max():,.0f}"
            )
        return "degree", metres_per_degree(points)[1]
    metres = system.axis_info[0].unit_conversion_factor
    unit = next((name for name, size in _UNITS.items() if abs(metres / size - 1) < 1e-4), None)
    if system.is_projected:
        # Web Mercator's metre, for one, is far from a metre on the ground.
        projection = pyproj.Proj(system)
        x, y = (np.nanmin(points, axis=0) + np.nanmax(points, axis=0)) / 2
        stretch = projection.get_factors(*projection(x, y, inverse=True)).parallel_scale
        if math.isfinite(stretch) and abs(stretch - 1) > 0.01:
            metres /= stretch
    return unit, metres
