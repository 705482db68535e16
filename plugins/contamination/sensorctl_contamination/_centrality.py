"""The paper's baselines: sensors at the most central nodes, whatever the objective."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray, Outcome, Placement, Run, Solver, Task
from sensorctl_contamination._graph import graph_of
from sensorctl_contamination._instance import NetworkSites

if TYPE_CHECKING:
    import networkx

# A measure gives every node's score as seen from some of the nodes; the parts add up.
Measure = Callable[["networkx.Graph", list[int]], FloatArray]
_NODE_VISITS = 100_000


def _degrees(graph: networkx.Graph, origins: list[int]) -> FloatArray:
    return np.array([degree for _, degree in graph.degree], dtype=float)


def _betweenness(graph: networkx.Graph, origins: list[int]) -> FloatArray:
    import networkx

    scores = networkx.betweenness_centrality_subset(graph, origins, graph)
    return np.array([scores[node] for node in graph])


def _remoteness(graph: networkx.Graph, origins: list[int]) -> FloatArray:
    """Less the links to each origin; one out of reach is farther than any within it."""
    import networkx
    from scipy.sparse import csgraph

    matrix = networkx.to_scipy_sparse_array(graph, weight=None)
    links = csgraph.shortest_path(matrix, "D", unweighted=True, indices=origins)
    return -np.minimum(links, len(graph)).sum(axis=0)


@attrs.frozen
class Centrality(Solver):
    name: str
    summary: str
    measure: Measure
    capabilities: tuple[str, ...] = ("graph",)

    def refusal(self, task: Task) -> str | None:
        if not isinstance(task.sites, NetworkSites):
            return "it needs a graph of the sites, as contamination from a network has"
        if task.groups or task.limits:
            return (
                "it cannot keep to a rule on several sites together, such as a spacing, a quota or "
                "a choice of devices, or to a limit on another objective"
            )
        return None

    def solve(self, task: Task, run: Run) -> Outcome:
        scores, warnings = self._scores(task, run)
        # Rounded, so that nodes which tie go in the file's order.
        order = np.argsort(-np.round(scores / (np.abs(scores).max() or 1), 12), kind="stable")
        open_sites = order[task.allowed[order] & ~np.isin(order, task.required)]
        sites = np.array([*task.required, *_affordable(task, open_sites)], dtype=np.int64)
        if task.target is not None:
            goal, counts = task.demands[-1], range(len(task.required), len(sites))
            extra = bisect.bisect_left(
                counts, True, key=lambda n: goal.met_by(task.objective.value(Placement(sites[:n])))
            )
            sites = sites[: counts.start + extra]
        run.offer(Placement(sites))
        return Outcome(run.best, warnings=warnings)

    def _scores(self, task: Task, run: Run) -> tuple[FloatArray, tuple[str, ...]]:
        """Paths start from the nodes in random order, so that stopping early gives a sample."""
        assert isinstance(task.sites, NetworkSites)
        graph, count = graph_of(task.sites), len(task.sites)
        origins = np.random.default_rng(run.seed).permutation(count).tolist()
        size = count if self.measure is _degrees else max(_NODE_VISITS // count, 1)
        scores = np.zeros(count)
        for done in range(0, count, size):
            if done and run.finished:
                return scores, (
                    f"Time ran out, so {self.name} is estimated from {done:,} of {count:,} nodes.",
                )
            scores += self.measure(graph, origins[done : done + size])
        return scores, ()


def _affordable(task: Task, sites: IntArray) -> Iterator[int]:
    """These sites in turn, passing over any that the budget no longer covers."""
    count, cost = len(task.required), task.cost(Placement(task.required))
    for site in sites.tolist():
        if task.sensors is not None and count >= task.sensors:
            return
        if task.affords(cost + task.sites.costs[site]):
            count, cost = count + 1, cost + task.sites.costs[site]
            yield site


SOLVERS = (
    Centrality("degree", "Baseline: the nodes with most neighbours", _degrees),
    Centrality("betweenness", "Baseline: the nodes on most shortest paths", _betweenness),
    Centrality("closeness", "Baseline: the nodes fewest links from the rest", _remoteness),
)
