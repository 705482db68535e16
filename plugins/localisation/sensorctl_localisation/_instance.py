"""What leaks do to pressures, and how pressures vary without them."""

from __future__ import annotations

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
class LeakStudy:
    """A drop is the fall in a day's mean head, in metres. Sites are the first nodes of the `map`.

    `leaks` are the nodes at which a leak can flow. `drops` holds their signatures: operations (ways
    to run the pumps) by sizes by leaks by nodes. `flows` holds their m3/s. `swings.T @ swings` is
    the covariance of the drops between two days with no leak. `pressures` are the normal ones, and
    NaN where a node is cut off. `errors` is such a factor too, of how signatures in a real town
    differ from the model's, for each m3/s.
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
        for name, values, shape in (
            ("lengths", self.lengths, (len(self.map.link_ids),)),
            ("drops", self.drops, (*self.flows.shape[:2], len(self.leaks), nodes)),
            ("flows", self.flows, (*self.drops.shape[:2], len(self.leaks))),
            ("swings", self.swings, (len(self.swings), nodes)),
            ("errors", self.errors, (len(self.errors), nodes)),
            ("trial drops", trials.drops, (len(trials.leaks), nodes)),
            ("trial flows", trials.flows, (len(trials.leaks),)),
            ("quiet trials", trials.quiet, (len(trials.quiet), nodes)),
        ):
            if values.shape != shape or not values.size or not np.isfinite(values.sum()):
                raise ValueError(f"{name} should be {shape} finite numbers")

    def distances(self, origins: IntArray) -> FloatArray:
        """Metres along the pipes, origins by nodes. Where no pipes lead, the longest way found."""
        from scipy.sparse import csgraph, csr_array

        # Of parallel links, the shortest: the matrix would add them up.
        order = np.argsort(self.lengths)
        ends, first = np.unique(np.sort(self.link_nodes[order]), axis=0, return_index=True)
        shape = (len(self.elevations),) * 2
        graph = csr_array((self.lengths[order[first]], tuple(ends.T.astype(np.int32))), shape)
        metres: FloatArray = csgraph.dijkstra(graph, directed=False, indices=origins)
        return np.minimum(metres, metres.max(where=np.isfinite(metres), initial=0), out=metres)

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
        leaking = np.isin(self.link_nodes, self.leaks)
        shares = leaking * (self.lengths / np.maximum(leaking.sum(axis=1), 1))[:, None]
        metres = np.bincount(self.link_nodes.ravel(), shares.ravel(), len(self.elevations))
        return metres[self.leaks].astype(np.float64)
