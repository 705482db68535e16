"""Small drawn networks, and covered length worked out with shapely."""

import tempfile
from pathlib import Path

import numpy as np
import shapely
from hypothesis import strategies as st

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network

NORMS = (2, 1, "inf", 3, 1.5)
SLANTED = {2: "1:0.9/0.2:-0.1/0.7:0.2", 3: "1:0.9:0.6/0.2:-0.1:0/0.7:0.2:0.1/0:0:0.3"}


def inp_text(pipes, diameters=None, *, lengths=None, undrawn=()):
    """Each pipe is a list of (x, y) or (x, y, elevation). Nodes are N0, N1, ... as they appear."""
    nodes, rows, vertices = {}, [], []
    for index, pipe in enumerate(pipes):
        start, end = (nodes.setdefault(tuple(pipe[i]), f"N{len(nodes)}") for i in (0, -1))
        length = shapely.LineString(pipe).length if lengths is None else lengths[index]
        diameter = 100 if diameters is None else diameters[index]
        rows.append(f"P{index} {start} {end} {length} {diameter} 100")
        vertices += [f"P{index} {x} {y}" for x, y, *_ in pipe[1:-1]]
    sections = {
        "JUNCTIONS": [f"{name} {(*point, 0)[2]} 1" for point, name in nodes.items()],
        "RESERVOIRS": ["R 50"],
        "PIPES": rows,
        "VALVES": ["V R N0 100 TCV 0"],
        "OPTIONS": ["Units LPS"],
        "COORDINATES": [f"{n} {p[0]} {p[1]}" for p, n in nodes.items() if n not in undrawn],
        "VERTICES": vertices,
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())


def drawn(pipes, diameters=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drawn.inp")
        path.write_text(inp_text(pipes, diameters, **options))
        return read_network(path, Context())


def value_at(network, points, **options):
    sensors = [{"id": "mine", **dict(zip("xyz", map(float, p), strict=False))} for p in points]
    return sensorctl.evaluate("length", network, placement={"sensors": sensors}, **options).value


def points_of(result):
    return [(sensor.x, sensor.y) for sensor in result.sensors]


def reach(point, radius, norm=2):
    if ":" in str(norm):
        corners = radius * np.array([each.split(":") for each in norm.split("/")], dtype=float)
        return shapely.MultiPoint(point + np.vstack([corners, -corners])).convex_hull
    angles = np.linspace(0, 2 * np.pi, 4096 if norm not in (1, "inf") else 8, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    ring /= np.linalg.norm(ring, float(norm), axis=1, keepdims=True)
    return shapely.Polygon(point + radius * ring)


def shapely_share(pipes, weights, reaches):
    area = shapely.union_all(reaches)
    lines = [shapely.linestrings(np.stack([pipe[:-1], pipe[1:]], axis=1)) for pipe in pipes]
    heard = [shapely.length(shapely.intersection(line, area)).sum() for line in lines]
    return np.dot(weights, heard) / np.dot(weights, [shapely.length(line).sum() for line in lines])


@st.composite
def layouts(draw, most=7):
    """Pipes in a square of 100, some of them bent, with their diameters; and a random generator."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    nodes = random.uniform(1000, 1100, (draw(st.integers(2, most)), 2)).round(3)
    pipes = []
    for end in range(1, len(nodes)):
        start = nodes[random.integers(end)]
        bends = (start + nodes[end]) / 2 + random.normal(0, 8, (random.integers(2), 2))
        pipes.append([tuple(point) for point in np.vstack([start, bends, nodes[end]]).tolist()])
    return pipes, random.choice([100, 150, 300], len(pipes)), random


STRAIGHT = [[(1000, 1000), (1100, 1000)]]
LADDER = [
    [(1000, 1000), (1100, 1000)],
    [(1000, 1030), (1100, 1030)],
    [(1000, 1000), (1000, 1030)],
    [(1100, 1000), (1120, 1010), (1100, 1030)],
]
