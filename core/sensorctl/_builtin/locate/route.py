"""A search area as a crew walks it: pipe by pipe, with the hydrants on the way."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sensorctl._builtin.plans.access import read_points
from sensorctl._builtin.plans.options import AccessOptions
from sensorctl.features import plain
from sensorctl.plugin import (
    Context,
    FloatArray,
    IntArray,
    Metric,
    NetworkMap,
    Sites,
    Table,
    map_scale,
)

if TYPE_CHECKING:
    from scipy import sparse

_COLUMNS = (
    Metric("id", "pipe"),
    Metric("length_m", "length", "m"),
    Metric("diameter_mm", "diameter", "mm"),
    Metric("chance_so_far", "chance so far", "%"),
    Metric("hydrants", "listen at"),
)
# No crew walks more in one go, so the rest follow by their chance alone.
_MOST_ORDERED = 400


class Routes:
    """Orders the pipes of search areas on one map. `options` may name hydrants to listen at."""

    def __init__(self, drawn: NetworkMap, options: AccessOptions, context: Context) -> None:
        self._map, self._snap = drawn, options.snap
        self._hydrants = None
        if options.access_points is not None:
            nodes = Sites(drawn.node_ids, positions=drawn.node_points)
            self._hydrants = read_points(options, nodes, context)

    def through(self, on: str, chances: Mapping[str, float]) -> list[dict[str, Any]] | None:
        """The pipes of an area, given the chance of each of its `nodes` or `links`.

        The first is the likeliest; each next one gives most chance for the walk to it and along it.
        None if the map does not know its pipes.
        """
        drawn = self._map
        if drawn.link_nodes is None or drawn.lengths is None or drawn.diameters is None:
            return None
        by_link = chances_on(drawn, "links", on, chances)
        links = np.argsort(-by_link, kind="stable")[: np.count_nonzero(by_link)]
        near, rest = links[:_MOST_ORDERED], links[_MOST_ORDERED:]
        links = np.append(near[_walk(drawn, near, by_link[near])], rest)
        figures = zip(links, by_link[links].cumsum(), self._hydrants_on(links), strict=True)
        return [
            plain(
                {
                    "id": drawn.link_ids[link],
                    "length_m": round(float(drawn.lengths[link]), 1),
                    "diameter_mm": round(1000 * float(drawn.diameters[link]), 1),
                    "probability": by_link[link],
                    "chance_so_far": min(so_far, 1),
                    "hydrants": hydrants,
                }
            )
            for link, so_far, hydrants in figures
        ]

    @staticmethod
    def sheet(title: str, route: Sequence[Mapping[str, Any]]) -> Table:
        """The crew's sheet, for a Report."""
        return Table(title, route, _COLUMNS[: 4 + any(row["hydrants"] for row in route)], True)

    def _hydrants_on(self, links: IntArray) -> list[list[str]]:
        """Each goes with the nearest of these pipes, if it is within `--snap` of it."""
        found: list[list[str]] = [[] for _ in links]
        if (hydrants := self._hydrants) is None:
            return found
        drawn, shapes = self._map, self._map.link_shapes
        scale = np.ones(2) * (map_scale(drawn.unit, drawn.node_points) or drawn.metres or 1)
        points = hydrants.positions[:, None, :2] * scale
        nearest, metres = np.zeros(len(points), dtype=np.int64), np.full(len(points), np.inf)
        for at, link in enumerate(links.tolist()):
            line = shapes.points[shapes.starts[link] : shapes.starts[link + 1]] * scale
            steps, offsets = np.diff(line, axis=0), points - line[:-1]
            along = (offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=1), 1e-12)
            apart = np.linalg.norm(offsets - along.clip(0, 1)[..., None] * steps, axis=2)
            nearer = (own := apart.min(axis=1, initial=np.inf)) < metres - 1e-6
            nearest[nearer], metres[nearer] = at, own[nearer]
        for point in np.flatnonzero(metres <= self._snap).tolist():
            found[nearest[point]].append(hydrants.ids[point])
        return found


def chances_on(drawn: NetworkMap, wanted: str, on: str, chances: Mapping[str, float]) -> FloatArray:
    """For every one of the `wanted`, nodes or links, from those of some that are `on` either.

    A junction stands for half of each of its pipes, and shares its chance among them by length.
    """
    ids = drawn.node_ids if on == "nodes" else drawn.link_ids
    given = np.array([chances.get(name, 0.0) for name in ids])
    if wanted == on:
        return given
    assert drawn.link_nodes is not None and drawn.lengths is not None
    ends, count = drawn.link_nodes, len(drawn.node_ids)
    if wanted == "nodes":
        return np.bincount(ends.ravel(), np.repeat(given / 2, 2), count).astype(float)
    lengths = np.bincount(ends.ravel(), np.repeat(drawn.lengths, 2), count)[ends]
    # A junction between pumps and valves alone gives its chance to those.
    even = 1 / np.bincount(ends.ravel(), minlength=count)[ends]
    return (given[ends] * np.divide(drawn.lengths[:, None], lengths, even, where=lengths > 0)).sum(
        1
    )


def link_graph(drawn: NetworkMap) -> sparse.csr_array:
    """Nodes by nodes, for `scipy.sparse.csgraph`: the shortest link between them, one way."""
    from scipy import sparse

    assert drawn.link_nodes is not None and drawn.lengths is not None
    pairs, order = np.sort(drawn.link_nodes, axis=1), np.argsort(drawn.lengths, kind="stable")
    order = order[np.unique(pairs[order], axis=0, return_index=True)[1]]
    shape = (len(drawn.node_ids),) * 2
    return sparse.csr_array((drawn.lengths[order] + 1e-9, tuple(pairs[order].T)), shape)


def _walk(drawn: NetworkMap, links: IntArray, chances: FloatArray) -> list[int]:
    from scipy.sparse import csgraph

    graph, ends, lengths = link_graph(drawn), drawn.link_nodes, drawn.lengths
    assert ends is not None and lengths is not None
    nodes, own = np.unique(ends[links], return_inverse=True)
    apart = np.array([csgraph.dijkstra(graph, False, node)[nodes] for node in nodes]).clip(max=1e9)
    own, left = own.reshape(-1, 2), np.ones(len(links), dtype=bool)
    # The first pipe is walked towards the rest.
    here, walk = own[0, np.argmin(apart[own[0]][:, own].min(axis=2) @ chances)], [0]
    for _ in links[1:]:
        left[walk[-1]] = False
        way = apart[here, own]
        worth = np.where(left, chances / (way.min(axis=1) + lengths[links] + 1), -1)
        walk.append(int(worth.argmax()))
        here = own[walk[-1], way[walk[-1]].argmax()]
    return walk
