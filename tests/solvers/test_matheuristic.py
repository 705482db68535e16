"""The local searches and Lagrangian bounds on their own, against SciPy's MIP solver."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse

from sensorctl._pipeline.solvers import assistants
from sensorctl._registry import registry
from sensorctl.linear import solve_exactly
from sensorctl.models import Covering, FirstDetection, Impacts, Knapsack
from sensorctl.plugin import Group, Placement, Run, Sites, Task
from sensorctl_matheuristic._discrete import _branching, _detection, _neighbourhoods
from sensorctl_matheuristic._discrete._annealing import Annealing
from sensorctl_matheuristic._discrete._compilation import usable
from sensorctl_matheuristic._discrete._cover_prices import bound_cover
from sensorctl_matheuristic._discrete._cover_search import CoverSearch
from sensorctl_matheuristic._discrete._detection_bound import DetectionBound
from sensorctl_matheuristic._discrete._swaps import Swaps
from sensorctl_matheuristic._discrete._threads import OWN_ENGINE


def started(task, **settings):
    run = Run(task, 300, **assistants(task), **settings)
    run.warm_start()
    return run


def proved(task):
    run = started(task)
    registry().solver("cbc").solve(task, run)
    assert run.closed
    return run


def random_cover(seed):
    random = np.random.default_rng(seed)
    matrix = random.random((120, 60)) < 0.09
    matrix = matrix[matrix.sum(axis=1) >= 3]
    need = random.integers(1, 2 + seed % 2, len(matrix))
    costs = random.integers(1, 2 + 4 * (seed % 3), 60).astype(float)
    best = optimize.milp(
        costs,
        integrality=np.ones(60),
        bounds=(0, 1),
        constraints=(sparse.csr_array(matrix), need, np.inf),
    )
    covering = Covering(matrix, need=need)
    return Task(Sites(range(60), costs=costs), covering, target=covering.perfect), round(best.fun)


def random_detection(seed):
    random = np.random.default_rng(seed)
    sites, events = random.random((40, 2)), random.random((150, 2))
    distance = np.linalg.norm(events[:, None] - sites, axis=2)
    event, site = np.nonzero(distance < 0.4)
    table = Impacts.from_pairs(event, site, distance[event, site], np.full(150, 0.6), 40)
    pairs = [Group([site, site + 20], most=1) for site in range(20)]
    limits = [
        {"sensors": 6},
        {"budget": 9.5},
        {"sensors": 6, "required": [3], "groups": (Group(range(20), 1, 2),)},
        {"sensors": 7, "budget": 11, "groups": (Group(range(25), least=6),)},
        {"groups": (Group(range(15), budget=3), Group(range(40), budget=10), *pairs)},
        {"groups": (Group(range(15), most=1), Group(range(40), most=6), *pairs)},
    ]
    objective = FirstDetection(table, random.random(150))
    return Task(Sites(range(40), costs=random.integers(1, 4, 40)), objective, **limits[seed])


@pytest.mark.parametrize("seed", range(6))
def test_row_weighting_finds_the_cheapest_cover_and_the_bound_is_near(seed):
    task, best = random_cover(seed)
    run = Run(task, 300)
    search = CoverSearch(run, bound_cover(run))
    search.settle(np.random.default_rng(0))
    bound_cover(run)
    assert run.score == best
    assert 0.75 * best <= run.bound <= best


@pytest.mark.parametrize("seed", range(6))
def test_annealing_holds_a_cover_with_nothing_needless_and_meets_the_cheapest(seed):
    task, best = random_cover(seed)
    matrix, need = task.objective.matrix.toarray().astype(int), task.objective.need
    chain = Annealing(task.objective, task.sites.costs, np.ones(60, dtype=bool), math.inf)
    random, costs = np.random.default_rng(0), []
    while not chain.cold:
        chain.advance(random)
        spare = matrix @ chain.chosen - need
        assert spare.min() == 0
        assert matrix[spare == 0][:, chain.chosen].any(axis=0).all()
        costs.append(task.sites.costs[chain.chosen].sum())
    assert min(costs) == best


@pytest.mark.parametrize("seed", range(6))
def test_every_kind_of_move_keeps_a_cover_and_never_a_dearer_one(seed):
    task, best = random_cover(seed)
    run, random = Run(task, 300, **assistants(task)), np.random.default_rng(0)
    search, costs = CoverSearch(run, bound_cover(run)), []
    search.move(random, 300)
    for move in ("_anneal", "_reprice", "_reweight", "_solve_region", "_restart") * 2:
        getattr(search, move)(random)
        assert not task.violation(search.placement)
        costs.append(task.cost(search.placement))
    assert costs == sorted(costs, reverse=True)
    assert best <= costs[-1] <= 1.2 * best


@pytest.mark.parametrize("seed", range(6))
def test_swaps_end_where_no_exchange_helps(seed):
    task = random_detection(seed)
    run = started(task)
    swaps = Swaps(task.objective, Knapsack(task), run.best, task.allowed, np.random.default_rng(0))
    swaps.anneal(run, 1e4, np.full(40, 0.01))
    assert not task.violation(swaps.placement)
    chosen, score = swaps.placement.sites.tolist(), task.score(swaps.placement)
    for leaving in [None, *chosen]:
        for joining in set(range(40)) - set(chosen):
            other = Placement([site for site in [*chosen, joining] if site != leaving])
            assert task.violation(other) or task.score(other) >= score - 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_the_detection_bound_is_valid_and_keeps_the_optimum_hopeful(seed):
    task = random_detection(seed)
    exact, run = proved(task), started(task)
    bound = DetectionBound(run, task.objective, Knapsack(task))
    bound.improve(1000)
    relaxed = solve_exactly(run.engine, started(task), nodes=0)
    assert 0.99 * relaxed.bound <= run.bound <= exact.score + 1e-12
    assert bound.hopeful[np.setdiff1d(exact.best.sites, task.required)].all()


@pytest.mark.parametrize("seed", [0, 4])
def test_coolings_and_their_combinations_reach_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(_detection, "_FIRST_COOLING", 1e5)
    task = random_detection(seed)
    run, knapsack, random = started(task), Knapsack(task), np.random.default_rng(0)
    bound = DetectionBound(run, task.objective, knapsack)
    bound.improve(100)
    search = _detection.DetectionSearch(run, task.objective, knapsack, bound)
    for _ in range(4):
        search.move(random)
    assert run.score == pytest.approx(proved(task).score)


@pytest.mark.parametrize("tail", [1, 0.3, 0.05])
@pytest.mark.parametrize("seed", range(8))
def test_branching_proves_the_optimum_from_a_poor_start(seed, tail, monkeypatch):
    monkeypatch.setattr(_branching, "_MOST_WAITING", [2, 1000][seed % 2])
    random = np.random.default_rng(seed)
    dense = np.where(random.random((60, 16)) < 0.5, random.integers(0, 40, (60, 16)), 30.0)
    pairs = np.nonzero(dense != 30)
    table = Impacts.from_pairs(*pairs, dense[pairs], np.full(60, 30), 16)
    objective = FirstDetection(table, random.integers(0, 4, 60), scale=[1, -2][seed % 3 // 2]).cvar(
        tail
    )
    costs = np.append(0, random.uniform(1, 2, 15))
    limit = [{"sensors": 4}, {"budget": 4.5}, {"sensors": 4, "required": [5]}][seed // 3]
    task = Task(Sites(range(16), costs=costs), objective, **limit)
    run = Run(task, 300)
    run.offer(Placement(task.required))
    _branching.branch_and_bound(run, objective, 1)
    every = (
        Placement(each) for size in range(6) for each in itertools.combinations(range(16), size)
    )
    best = min(task.sign * task.score(each) for each in every if not task.violation(each))
    assert run.score == run.bound == pytest.approx(task.sign * best)


@pytest.mark.parametrize("move", [_neighbourhoods.rebuild, _neighbourhoods.resolve])
def test_general_moves_improve_on_greedy(move):
    task = random_detection(0)
    run, random = started(task), np.random.default_rng(0)
    greedy = run.score
    for _ in range(15):
        move(run, random)
    assert proved(task).score - 1e-12 <= run.score < greedy


@pytest.mark.parametrize("seed", range(6))
def test_scipys_engine_proves_the_cheapest_cover_from_a_good_start_or_a_poor_one(seed):
    task, best = random_cover(seed)
    for start in (proved(task).best, Placement(range(60))):
        run = Run(task, 300)
        run.offer(start)
        outcome = solve_exactly(OWN_ENGINE, run)
        assert task.cost(outcome.placement) == outcome.bound == best


def test_nothing_is_compiled_in_the_last_seconds_unless_it_is_cached(tmp_path):
    stats = SimpleNamespace(cache_path=str(tmp_path), cache_hits={}, cache_misses={})
    kernel, task = SimpleNamespace(stats=stats, __name__="walk"), random_cover(0)[0]
    assert usable(kernel, Run(task, 300))
    assert not usable(kernel, Run(task, 0))
    (tmp_path / "module.walk-12.py311.nbi").touch()
    assert usable(kernel, Run(task, 0))


def test_a_proved_result_is_the_same_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("sensorctl_matheuristic._discrete._covers._SMALL_BLOCK", 0)
    task, best = random_cover(0)
    runs = [Run(task, 300, workers=workers, **assistants(task)) for workers in (1, 3)]
    first, second = (registry().solver("matheuristic").solve(task, run) for run in runs)
    assert first.bound == second.bound == best
    assert sorted(first.placement.sites) == sorted(second.placement.sites)
