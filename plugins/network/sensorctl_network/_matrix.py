"""Sparse matrices of what senses what."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sensorctl.plugin import IntArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BYTES_PER_PAIR = 24  # The matrix, and the copies that a model makes of it.


def boolean_rows(counts: IntArray, columns: IntArray, width: int) -> csr_array:
    """From how many entries each row has, and their columns, row after row."""
    from scipy.sparse import csr_array

    starts = np.append(0, np.cumsum(counts)).astype(np.int32 if len(columns) < 2**31 else np.int64)
    matrix = csr_array((np.ones(len(columns), bool), columns, starts), shape=(len(counts), width))
    matrix.sort_indices()
    return matrix
