"""A crew's sheet: the map zoomed to a route, with its pipes numbered in walking order."""

from __future__ import annotations

import attrs
import numpy as np

from sensorctl import Series
from sensorctl.plugin import FloatArray, NetworkMap, Table, amount, map_scale
from sensorctl_report import _geometry as geometry
from sensorctl_report._words import clipped

_WIDTH, _HEIGHT, _MARGIN, _LABEL_ROOM = 640, 440, 36, 19
# So many fit on two printed pages.
MOST_PIPES = 140


@attrs.frozen
class Sheet:
    """In the SVG's units. `pipes` are paths, each with its strength from 0 to 1 and its name."""

    streets: str
    pipes: list[tuple[str, float, str]]
    numbers: list[tuple[float, float, int]]
    nodes: list[tuple[float, float, str]]
    start: tuple[float, float]
    bar: tuple[float, str] | None


def routes(series: Series) -> list[tuple[Table, list[FloatArray]]]:
    """Each of a report's routes, with the line of each of its pipes."""
    tables = [each for each in series.report.tables if each.route] if series.report else []
    links = geometry.elements(series[0].scene.map)["links"] if tables else {}
    return [(table, [links[row["id"]] for row in table.rows]) for table in tables]


def drawn(table: Table, lines: list[FloatArray], network: NetworkMap) -> Sheet | None:
    """None if the pipes have no coordinates."""
    if not len(points := geometry.joined(lines[:MOST_PIPES])):
        return None
    metres = map_scale(network.unit, network.node_points) or (network.metres or 0,) * 2
    squeeze = np.array([metres[0] / metres[1] if metres[1] else 1, -1])
    low, high = points.min(axis=0), points.max(axis=0)
    room = np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN
    scale = 1 / (np.max(np.abs((high - low) * squeeze) / room) or 1)

    def placed(line: FloatArray) -> FloatArray:
        return ((line - (low + high) / 2) * squeeze * scale + (_WIDTH / 2, _HEIGHT / 2)).round(1)

    def path(line: FloatArray) -> str:
        return "M" + "L".join(f"{x:g} {y:g}" for x, y in placed(line).tolist()) if len(line) else ""

    def in_view(line: FloatArray) -> bool:
        own = placed(line)
        return bool((own.max(axis=0) > 0).all() and (own.min(axis=0) < (_WIDTH, _HEIGHT)).all())

    taken: list[FloatArray] = []

    def has_room(point: FloatArray, width: float = 1) -> bool:
        if clear := all(
            (np.abs(point - each) > (width * _LABEL_ROOM, _LABEL_ROOM)).any() for each in taken
        ):
            taken.append(point)
        return clear

    most = max(row["probability"] for row in table.rows)
    shown = [
        (n, row, line)
        for n, (row, line) in enumerate(zip(table.rows, lines, strict=True), 1)
        if len(line)
    ]
    middles = [(placed(geometry.halfway(line)), n) for n, _, line in shown[:MOST_PIPES]]
    numbers = [(point[0], point[1], n) for point, n in middles if has_room(point)]
    assert network.link_nodes is not None
    ends = (network.link_nodes[network.link_ids.index(row["id"])] for _, row, _ in shown[:20])
    nodes = ((placed(network.node_points[n]), n) for n in dict.fromkeys(np.concatenate([*ends])))
    named = [
        (p[0], p[1], clipped(network.node_ids[n], 14))
        for p, n in nodes
        if has_room(np.add(p, (20, -8)), 2)
    ]
    bar = None
    if metres[1]:
        length = float(f"{_WIDTH / 5 / scale * metres[1]:.1g}")
        bar = round(length / metres[1] * scale, 1), amount(length, "m")
    return Sheet(
        "".join(
            path(each)
            for each in geometry.split(network.link_shapes)
            if len(each) and in_view(each)
        ),
        [(path(line), round(row["probability"] / most, 2), row["id"]) for _, row, line in shown],
        numbers,
        named,
        tuple(middles[0][0].tolist()),
        bar,
    )
