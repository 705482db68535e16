"""The search for contained rows, against sets, and the reductions, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sensorctl.linear import Cover
from sensorctl.linear._reduction import reduce_cover
from sensorctl.models import Covering, _subsets
from sensorctl.plugin import Sites, Task

MATRICES = arrays(bool, (9, 6), fill=st.nothing())


@pytest.mark.parametrize("compiled", [False, True])
@given(matrix=MATRICES, rank=arrays(int, 9, elements=st.integers(1, 2)))
def test_implied_rows_and_dominated_sites(compiled, matrix, rank):
    rows = [set(np.flatnonzero(row)) for row in matrix]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_subsets, "_MOST_PRODUCT_STEPS", -1 if compiled else np.inf)
        implied = _subsets.implied_rows(_subsets.pattern(matrix), rank)
        stand_in = _subsets.dominated_sites(_subsets.pattern(matrix.T), rank, np.ones(9, bool))

    def beats(inner, outer, first_wins):
        equal = rows[inner] == rows[outer] and rank[inner] == rank[outer]
        within = rows[inner] and rows[inner] <= rows[outer] and rank[inner] >= rank[outer]
        return bool(within) and (first_wins or not equal)

    for row in range(9):
        assert implied[row] == any(beats(other, row, other < row) for other in range(9))
        dominated = any(beats(row, other, other < row) for other in range(9))
        assert (stand_in[row] != row) == (dominated or not rows[row])
        assert not dominated or beats(row, stand_in[row], True)


def cheapest(matrix, need, costs):
    picks = np.array(list(itertools.product([0, 1], repeat=len(costs))))
    return min((picks @ costs)[(picks @ matrix.T >= need).all(axis=1)], default=None)


@given(
    MATRICES,
    arrays(int, 9, elements=st.sampled_from([1, 1, 1, 2])),
    arrays(float, 6, elements=st.integers(0, 3)),
)
def test_the_blocks_and_forced_sites_cost_what_the_whole_does(matrix, need, costs):
    need = np.minimum(need, matrix.sum(axis=1))
    task = Task(Sites(range(6), costs=costs), Covering(matrix), target=0)
    reduction = reduce_cover(Cover(matrix, need), task)
    parts = [
        cheapest(block.cover.matrix.toarray(), block.cover.need, costs[block.sites])
        for block in reduction.blocks
    ]
    assert costs[reduction.forced].sum() + sum(parts) == cheapest(matrix, need, costs)
