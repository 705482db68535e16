"""The objective's inner loops."""

from __future__ import annotations

import numpy as np

from sensorctl.plugin import FloatArray, IntArray, compiled

# Another leak whose best fit misses by a chi-square of x has odds (1 + x / 4) ** -4: a likelihood
# ratio, with the long tail that smaller leaks and a wrong model give it.
_SOFTNESS = 4.0
_BLOCK = 256


@compiled(fastmath=True)
def products(whitened: FloatArray, others: IntArray) -> FloatArray:
    """The product of each leak's signature with that of each of the others in its rings."""
    found = np.zeros(others.shape)
    for leak in range(len(others)):
        for ring in range(others.shape[1]):
            own, other, total = whitened[leak], whitened[others[leak, ring]], 0.0
            for sensor in range(len(own)):
                total += own[sensor] * other[sensor]
            found[leak, ring] = total
    return found


@compiled(fastmath=True, error_model="numpy")
def errors(
    extra: FloatArray,
    sign: float,
    squares: FloatArray,
    crossed: FloatArray,
    others: IntArray,
    widths: FloatArray,
    sizes: IntArray,
) -> FloatArray:
    """The objective with each column of `extra` as one more whitened reading, or one fewer.

    `widths` holds the metres that each ring adds, times its leak's weight. `sizes` counts each
    ring's junctions.
    """
    totals, all_odds = np.zeros(extra.shape[1]), np.empty(_BLOCK)
    for start in range(0, len(totals), _BLOCK):
        total = totals[start : start + _BLOCK]
        odds = all_odds[: len(total)]
        for leak in range(len(others)):
            own, square = extra[leak, start : start + _BLOCK], squares[leak] + _SOFTNESS
            odds[:] = 0
            nearer = 1.0 + sizes.sum()
            for ring in range(len(sizes) - 1, -1, -1):
                drawn, size, width = others[leak, ring], sizes[ring], widths[leak, ring]
                other = extra[drawn, start : start + _BLOCK]
                other_square, cross = squares[drawn], crossed[leak, ring]
                nearer -= size
                for column in range(len(total)):
                    mine, theirs = own[column], other[column]
                    norm = other_square + sign * theirs * theirs
                    shared = max(cross + sign * mine * theirs, 0.0)
                    like = _SOFTNESS * norm / (norm * (square + sign * mine * mine) - shared**2)
                    odds[column] += size * (like * like) ** 2
                    total[column] += width * odds[column] / (odds[column] + nearer)
    return totals
