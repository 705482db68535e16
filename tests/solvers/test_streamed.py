"""Tables that are read in passes must answer as those with a copy by site do."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from sensorctl import InputError
from sensorctl.models import FirstDetection, Impacts
from sensorctl.plugin import Placement, Run, Sites, Task
from sensorctl_greedy._plugin import Greedy
from sensorctl_matheuristic._discrete._levels import learn_levels
from sensorctl_matheuristic._plugin import Matheuristic

EVENTS, SITES = 300, 40


def tables(seed):
    """A narrow table, and the same as a matrix with a last column for no detection."""
    random = np.random.default_rng(seed)
    undetected = random.integers(60, 100, EVENTS)
    seen = random.random((EVENTS, SITES)) < random.random((EVENTS, 1)) * random.random(SITES) / 2
    dense = np.where(seen, random.integers(0, 110, seen.shape), np.inf)
    wide = Impacts.from_pairs(*np.nonzero(seen), dense[seen], undetected, SITES)
    sites, values = wide.sites.astype(np.int16), wide.values.astype(np.int16)
    table = Impacts(wide.starts, sites, values, undetected, SITES)
    return table, np.column_stack([dense, undetected])


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch):
    monkeypatch.setattr(Impacts, "MOST_INDEXED", 700)
    monkeypatch.setattr("sensorctl.models._scanning._PAIRS_PER_PART", 200)


@pytest.mark.parametrize("seed", range(3))
def test_passes_agree_with_the_matrix(seed):
    (table, dense), random = tables(seed), np.random.default_rng(seed)
    weights = random.random(EVENTS)
    assert table.streamed
    for count in (0, 1, 2, 30, 1, SITES, 3):
        sites = random.choice(SITES, count, replace=False)
        levels = dense[:, [*sites, -1]].min(axis=1)
        assert np.array_equal(table.first(sites), levels)
        saved = weights @ np.maximum(levels[:, None] - dense[:, :-1], 0)
        assert table.savings(levels, weights, workers=2) == pytest.approx(saved, rel=1e-9, abs=0)
        assert table.savings(levels, weights, np.array([5, 3])) == pytest.approx(saved[[5, 3]])
        among = table.among(Placement(sites).counts(SITES) > 0)
        assert np.array_equal(among.first(np.arange(SITES)), levels)
    assert "by_site" not in vars(table)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_solver_proves_the_optimum_without_a_copy(seed):
    table, dense = tables(seed)
    allowed = np.arange(SITES) != 1
    sites = Sites([str(site) for site in range(SITES)])
    task = Task(sites, FirstDetection(table), sensors=4, required=[0], allowed=allowed)
    run = Run(task, 600, starter=Greedy(), engine="sensorctl_cbc._engine:Cbc", gap=0)
    outcome = Matheuristic().solve(task, run)
    others = np.array([(0, -1, *three) for three in itertools.combinations(range(2, SITES), 3)])
    best = dense[:, others].min(axis=2).mean(axis=0).min()
    assert task.score(outcome.placement) == pytest.approx(best)
    assert 0.99 * best <= outcome.bound <= best * (1 + 1e-9)
    assert "by_site" not in vars(table)


def test_a_copy_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("sensorctl._protocols.context.available_bytes", lambda: 1000)
    with pytest.raises(InputError, match="in place only for the best mean"):
        FirstDetection(tables(0)[0]).worst().cover(70, np.ones(SITES, bool))


@pytest.mark.parametrize("limit", [{"sensors": 4}, {"budget": 7, "sensors": 30}])
def test_the_learnt_levels_nearly_reach_the_relaxation(limit):
    (table, dense), costs = tables(0), np.arange(SITES) % 4.0
    sites = Sites([str(site) for site in range(SITES)], costs=costs)
    run = Run(Task(sites, FirstDetection(table), **limit), 600, starter=Greedy())
    run.warm_start()
    levels = learn_levels(run, run.task.objective)
    savings = np.maximum(levels[:, None] - dense[:, :-1], 0).mean(axis=0)
    rows, room = [np.ones(SITES), costs], [limit["sensors"], limit.get("budget", 1e9)]
    bound = levels.mean() + linprog(-savings, rows, room, bounds=(0, 1)).fun
    assert 0.97 * run.score < bound <= run.score
