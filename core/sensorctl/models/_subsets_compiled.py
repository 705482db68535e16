"""The compiled search for contained rows, for matrices too large for a sparse product."""

import numpy as np

from sensorctl._protocols.arrays import FloatArray, IntArray
from sensorctl.models._compiling import compiled


@compiled
def containments(
    starts: IntArray,
    columns: IntArray,
    column_starts: IntArray,
    rows: IntArray,
    rank: FloatArray,
    for_inner: bool,
    steps: int,
) -> IntArray:
    """As `_subsets._containments`. Only rows that share a row's rarest column can contain it."""
    witness = np.full(len(starts) - 1, -1, np.int64)
    marked = np.full(len(column_starts) - 1, -1, np.int32)
    # A row's columns folded into one word, which rules out most pairs at a glance.
    folded = np.zeros(len(starts) - 1, np.int64)
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            folded[row] |= 1 << (columns[entry] & 63)
    for inner in range(len(starts) - 1):
        if steps < 0:
            break
        size = starts[inner + 1] - starts[inner]
        rarest, fewest = -1, len(rows) + 1
        for entry in range(starts[inner], starts[inner + 1]):
            column = columns[entry]
            marked[column] = inner
            if column_starts[column + 1] - column_starts[column] < fewest:
                rarest, fewest = column, column_starts[column + 1] - column_starts[column]
        if size == 0 or (not for_inner and witness[inner] >= 0):
            continue
        steps -= fewest
        for place in range(column_starts[rarest], column_starts[rarest + 1]):
            outer = rows[place]
            if folded[inner] & ~folded[outer]:
                continue
            loser, winner = (inner, outer) if for_inner else (outer, inner)
            spare = starts[outer + 1] - starts[outer] - size
            if witness[loser] >= 0 or spare < 0 or rank[inner] < rank[outer]:
                continue
            if spare == 0 and rank[inner] == rank[outer] and winner >= loser:
                continue
            for entry in range(starts[outer], starts[outer + 1]):
                steps -= 1
                spare -= marked[columns[entry]] != inner
                if spare < 0:
                    break
            if spare == 0:
                witness[loser] = winner
                if for_inner:
                    break
    return witness
