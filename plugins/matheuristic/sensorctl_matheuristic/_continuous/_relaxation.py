"""A first-order method for linear programs, which gives good answers early and resumes cheaply.

The bound needs no exact optimum, since any prices are valid. And these prices vary smoothly from
piece to piece, where the simplex method's jump between extremes and slow column generation down.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sensorctl.plugin import FloatArray

_RESTART_EVERY = 100


def approach(
    costs: FloatArray,
    matrix: sparse.csr_array,
    least: FloatArray,
    upper: FloatArray,
    start: tuple[FloatArray, FloatArray],
    restarts: int,
    stop: Callable[[], bool],
) -> tuple[FloatArray, FloatArray]:
    """Minimise `costs @ x` with `matrix @ x >= least` and `0 <= x <= upper`: x, and row prices.

    Primal-dual hybrid gradient, with Halpern's averaging. Each column's step is in proportion to
    its size so far, which keeps a crowd of unused columns from slowing the rest.
    """
    (x, prices), transposed, sizes = start, matrix.T.tocsr(), abs(matrix)
    column_sizes = np.maximum(sizes.sum(axis=0), 1e-300)
    for _ in range(restarts):
        if stop():
            break
        scales = np.clip(x, 0.03, 1)
        x_steps = scales / column_sizes
        price_steps = 1 / np.maximum(sizes @ scales, 1e-300)
        first_x, first_prices, next_x, next_prices = x, prices, x, prices
        for step in range(_RESTART_EVERY):
            next_x = np.minimum(np.maximum(x - x_steps * (costs - transposed @ prices), 0), upper)
            ahead = 2 * next_x - x
            next_prices = np.maximum(prices + price_steps * (least - matrix @ ahead), 0)
            pull = 1 / (step + 2)
            x = (1 - pull) * ahead + pull * first_x
            prices = (1 - pull) * (2 * next_prices - prices) + pull * first_prices
        x, prices = next_x, next_prices
    return x, prices
