"""What leaks do to pressures, and how pressures vary without them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from sensorctl.plugin import (
    FloatArray,
    IntArray,
    NetworkMap,
    Sites,
    require_indices,
    require_lengths,
)
from sensorctl_network import NodeKind

_ORIGINS_AT_ONCE = 128


@attrs.frozen(eq=False, kw_only=True)
class Trials:
    """Pairs of days on networks that differ from the model, as sensors without noise read them.

    `drops` is trials by nodes, with the leak that `leaks` indexes, whose flow was `flows`.
    `quiet` is pairs by nodes, with no leak.
    """

    leaks: IntArray
    flows: FloatArray
    drops: FloatArray
    quiet: FloatArray


@attrs.frozen(eq=False, kw_only=True)
class Meters:
    """The same for flow meters, in m3/s, with a column for each of the `links`.

    `flows` are the normal ones, either way. `drops` are operations by leaks, of the usual size.
    """

    links: IntArray
    flows: FloatArray
    drops: FloatArray
    swings: FloatArray
    trials: FloatArray
    quiet: FloatArray


@attrs.frozen(eq=False, kw_only=True)
class LeakStudy:
    """A drop is the fall in a day's mean head, in metres. Sites are the first nodes of the `map`.

    `leaks` are the nodes at which a leak can flow. `drops` holds their signatures: operations (ways
    to run the pumps) by sizes by leaks by nodes. `flows` holds their m3/s. `swings.T @ swings` is
    the covariance of the drops between two days with no leak. `pressures` are the normal ones, and
    NaN where a node is cut off. `errors` is such a factor too, of how signatures in a real town
    differ from the model's, for each m3/s. Where the leaks are a sample, each `stands_for` some
    metres of pipe. `model` is the network's text. Format 1 has neither that nor `meters`.
    """

    sites: Sites
    map: NetworkMap
    link_nodes: IntArray
    lengths: FloatArray
    elevations: FloatArray
    pressures: FloatArray
    leaks: IntArray
    drops: FloatArray
    flows: FloatArray
    swings: FloatArray
    errors: FloatArray
    trials: Trials
    meters: Meters | None = None
    stands_for: FloatArray | None = None
    model: str | None = None

    @property
    def events(self) -> tuple[str, ...]:
        """The junctions at which a leak can flow."""
        return tuple(self.map.node_ids[node] for node in self.leaks)

    @property
    def usual_size(self) -> int:
        """Which of the sizes is `--leak-area` itself."""
        return int(self.drops.shape[1] - 1) // 2

    @property
    def tanks(self) -> IntArray:
        """Their nodes. A level gauge reads as a sensor there would."""
        return np.flatnonzero(self.map.node_kinds == NodeKind.TANK)

    def validate(self) -> None:
        """Raise ValueError unless the arrays fit each other."""
        nodes, trials = len(self.map.node_ids), self.trials
        require_lengths(nodes, elevations=self.elevations, pressures=self.pressures)
        require_indices(nodes, link_nodes=self.link_nodes, leaks=self.leaks)
        require_indices(len(self.leaks), trial_leaks=trials.leaks)
        if self.sites.ids != self.map.node_ids[: len(self.sites)]:
            raise ValueError("the sites are not the junctions of the map")
        if self.link_nodes.shape != (len(self.lengths), 2) or np.any(self.lengths < 0):
            raise ValueError("the links do not fit their lengths")
        arrays = [
            ("lengths", self.lengths, (len(self.map.link_ids),)),
            ("drops", self.drops, (*self.flows.shape[:2], len(self.leaks), nodes)),
            ("flows", self.flows, (*self.drops.shape[:2], len(self.leaks))),
            ("swings", self.swings, (len(self.swings), nodes)),
            ("errors", self.errors, (len(self.errors), nodes)),
            ("trial drops", trials.drops, (len(trials.leaks), nodes)),
            ("trial flows", trials.flows, (len(trials.leaks),)),
            ("quiet trials", trials.quiet, (len(trials.quiet), nodes)),
            ("pipe for each leak", self.pipe_metres(), (len(self.leaks),)),
        ]
        if (meters := self.meters) is not None:
            require_indices(len(self.lengths), metered_links=meters.links)
            links = len(meters.links)
            arrays += [
                ("metered flows", meters.flows, (links,)),
                ("metered drops", meters.drops, (len(self.drops), len(self.leaks), links)),
                ("metered swings", meters.swings, (len(self.swings), links)),
                ("metered trials", meters.trials, (len(trials.leaks), links)),
                ("metered quiet trials", meters.quiet, (len(trials.quiet), links)),
            ]
        for name, values, shape in arrays:
            if values.shape != shape or not values.size or not np.isfinite(values.sum()):
                raise ValueError(f"{name} should be {shape} finite numbers")

    def distances(self, origins: IntArray) -> FloatArray:
        """Metres along the pipes, origins by nodes. Where no pipes lead, the longest way found."""
        return self._distances(origins, np.arange(len(self.elevations)))

    def apart(self, leaks: IntArray) -> FloatArray:
        """The same, from some of the leaks to all of them."""
        return self._distances(self.leaks[leaks], self.leaks)

    def _distances(self, origins: IntArray, ends: IntArray) -> FloatArray:
        from scipy.sparse import csgraph

        graph = pipe_graph(self.link_nodes, self.lengths, len(self.elevations))
        origins, again = np.unique(origins, return_inverse=True)
        parts, longest = [], 0.0
        for part in np.array_split(origins, 1 + len(origins) // _ORIGINS_AT_ONCE):
            metres = csgraph.dijkstra(graph, directed=False, indices=part)
            longest = metres.max(where=np.isfinite(metres), initial=longest)
            parts.append(metres[:, ends])
        return np.minimum(np.concatenate(parts), longest)[again]

    def along_pipes(self, chances: FloatArray) -> FloatArray:
        """Pass up to half of each leak's chance to its neighbours: real leaks lie between them."""
        from scipy.sparse import csr_array

        count = len(self.leaks)
        place = np.full(len(self.elevations), -1)
        place[self.leaks] = np.arange(count)
        ends = place[self.link_nodes[self.lengths > 0]]
        ends = ends[(ends >= 0).all(axis=1)]
        shares = 0.5 / np.bincount(ends.ravel(), minlength=count)[ends].max(axis=1, initial=2)
        moves = csr_array((shares, tuple(ends.T)), (count, count))
        moves = (moves + moves.T).astype(chances.dtype)
        return np.asarray(chances * (1 - moves.sum(axis=1)) + chances @ moves)

    def pipe_metres(self) -> FloatArray:
        """The pipe that each leak stands for: each link is shared by the leaks at its ends."""
        if self.stands_for is not None:
            return self.stands_for
        leaking = np.isin(self.link_nodes, self.leaks)
        shares = leaking * (self.lengths / np.maximum(leaking.sum(axis=1), 1))[:, None]
        metres = np.bincount(self.link_nodes.ravel(), shares.ravel(), len(self.elevations))
        return metres[self.leaks].astype(np.float64)


def pipe_graph(link_nodes: IntArray, lengths: FloatArray, nodes: int) -> Any:
    from scipy.sparse import csr_array

    # Of parallel links, the shortest: the matrix would add them up.
    order = np.argsort(lengths)
    ends, first = np.unique(np.sort(link_nodes[order]), axis=0, return_index=True)
    return csr_array((lengths[order[first]], tuple(ends.T.astype(np.int32))), (nodes, nodes))
