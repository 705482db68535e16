"""From a network, a detection matrix or a table to Readings."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sensorctl.plugin import Context
from sensorctl_network import Detections
from sensorctl_testcover._cells import BYTES_PER_CELL, lay_out, signature_groups
from sensorctl_testcover._readings import Readings


def from_detections(detections: Detections, context: Context) -> Readings:
    """Bursts with equal readings are one state, and so is no burst."""
    sites = len(detections.sites)
    context.require_memory(
        detections.matrix.nnz * BYTES_PER_CELL,
        "Telling these bursts apart",
        "Give a shorter --range, or fewer sites.",
    )
    matrix = sparse.vstack([sparse.csr_array((1, sites), dtype=bool), detections.matrix], "csr")
    matrix.sort_indices()
    first, group = signature_groups(lay_out(matrix, np.arange(matrix.shape[0])), np.arange(sites))
    return Readings(
        sites=detections.sites,
        events=detections.events,
        reading_of=group[1:],
        state_of=np.arange(len(first)),
        unusual=matrix[first],
        map=detections.map,
        events_on=detections.events_on,
    )
