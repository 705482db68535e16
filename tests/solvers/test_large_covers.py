"""The bounds for covers that are too large to branch on, against SciPy on small ones."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.spatial import KDTree

import sensorctl
from sensorctl.models import Covering
from sensorctl.plugin import Run, Sites, Task
from sensorctl_matheuristic._discrete import _cover_regions, _covers
from sensorctl_matheuristic._discrete._cover_relaxation import relax


def scattered(seed):
    """Each row is covered by its three nearest sites, some rows twice over."""
    random = np.random.default_rng(seed)
    near = KDTree(random.random((150, 2))).query(random.random((260, 2)), 3)[1]
    matrix = sparse.csr_array((np.ones(near.size, bool), near.ravel(), 3 * np.arange(261)))
    need = 1 + (random.random(260) < 0.2 * (seed % 2))
    return matrix, need, random.uniform(1, 1 + seed // 2, matrix.shape[1]) * 10.0 ** (seed - 2)


def least_cost(matrix, need, costs, whole):
    rows, unit = optimize.LinearConstraint(matrix.astype(float), need), costs.mean()
    exactly = {"integrality": whole, "bounds": (0, 1), "options": {"mip_rel_gap": 0}}
    return unit * optimize.milp(costs / unit, constraints=rows, **exactly).fun


def test_regions_prove_more_than_the_relaxation_and_no_more_than_the_optimum(monkeypatch):
    monkeypatch.setattr(_cover_regions, "_FIRST_SIZE", 8.0)
    shares = []
    for seed in range(6):
        matrix, need, costs = scattered(seed)
        relaxed, best = (least_cost(matrix, need, costs, whole) for whole in (0, 1))
        found = relax(matrix, need, costs, lambda: False)
        assert relaxed * 0.999 <= found.bound <= relaxed * (1 + 1e-9)
        covering = Covering(matrix, need=need)
        run = Run(Task(Sites(range(len(costs)), costs=costs), covering, target=covering.perfect))
        _cover_regions.Regions(run, found).prove(30, lambda unless_recent: None)
        assert run.bound <= best * (1 + 1e-9)
        shares.append((run.bound - relaxed) / max(best - relaxed, 1e-9 * best))
    assert np.median(shares) > 0.5


def test_a_block_that_counts_as_large_gets_a_cover_and_a_valid_bound(monkeypatch):
    monkeypatch.setattr(_covers, "_MANY_SENSORS", 5)
    monkeypatch.setattr(_covers, "_SMALL_BLOCK", 5)
    matrix, need, costs = scattered(0)
    result = sensorctl.solve("coverage", matrix, time_limit=4)
    best = least_cost(matrix, need, costs / costs, 1)
    assert result.bound <= best + 1e-6
    assert result.cost == pytest.approx(best, abs=1)
