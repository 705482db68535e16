"""Readings of bursts: which sites fire, at each instant."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from sensorctl.plugin import Context, FloatArray, IntArray, Sites
from sensorctl_network import Detections, Network
from sensorctl_testcover._cells import BYTES_PER_CELL, in_order, random_keys
from sensorctl_testcover._readings import Readings


def from_detections(detections: Detections, network: Network | None, context: Context) -> Readings:
    matrices = detections.by_instant or (detections.matrix,)
    context.require_memory(
        sum(matrix.nnz for matrix in matrices) * BYTES_PER_CELL,
        "Telling these bursts apart",
        "Use fewer sites or, for a network, a shorter --range.",
    )
    unusual, reading_of = _merged(sparse.vstack(matrices, format="csr"), len(matrices))
    return Readings(
        sites=detections.sites,
        events=detections.events,
        reading_of=reading_of,
        state_of=np.arange(unusual.shape[0]),
        unusual=unusual,
        map=detections.map,
        events_on=detections.events_on,
        instants=detections.instant_names,
        lengths=None if network is None else _lengths(network, detections.events_on),
    )


def side_by_side(instances: Sequence[Readings]) -> Readings:
    """Bursts are merged anew, since one device may tell apart those that another cannot."""
    fired = sparse.hstack([each.unusual[each.reading_of] for each in instances], format="csr")
    unusual, reading_of = _merged(fired, len(instances[0].by_instant))
    return attrs.evolve(
        instances[0],
        sites=Sites.joined([each.sites for each in instances]),
        reading_of=reading_of,
        state_of=np.arange(unusual.shape[0]),
        unusual=unusual,
    )


def _merged(fired: sparse.csr_array, instants: int) -> tuple[sparse.csr_array, IntArray]:
    """The distinct rows of each instant, after those of no burst; and which of them each row is."""
    count, width = fired.shape
    matrix = sparse.vstack([sparse.csr_array((instants, width), dtype=bool), fired], format="csr")
    matrix.sort_indices()
    instant_of = np.append(np.arange(instants), np.arange(count) // (count // instants))
    # As in `refine`, a sum of random keys names a signature.
    names = matrix @ random_keys(width, 0).view(np.uint64) + instant_of.astype(np.uint64)
    first, reading_of = in_order(names)
    return matrix[first], reading_of[instants:]


def _lengths(network: Network, events_on: str) -> FloatArray | None:
    """A junction stands for half of each of its pipes, and all of one to a tank or reservoir."""
    lengths = network.lengths[network.pipes]
    if events_on == "nodes":
        ends, count = network.link_nodes[network.pipes], len(network.junctions)
        shares = lengths / np.maximum((ends < count).sum(axis=1), 1)
        lengths = np.bincount(ends.ravel(), np.repeat(shares, 2), count)[:count].astype(float)
    return lengths if lengths.any() else None
