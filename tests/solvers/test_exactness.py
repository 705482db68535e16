"""Exact solvers must prove the brute-force optimum, by each of the routes that size selects."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from sensorctl._pipeline.solvers import assistants
from sensorctl._registry import registry
from sensorctl.linear import _exact
from sensorctl.models import Covering, FirstDetection, Impacts, _detection_program
from sensorctl.plugin import Group, Limit, Placement, Run, Sites, Task
from sensorctl.testing import cases
from sensorctl_matheuristic import _discrete
from sensorctl_matheuristic._discrete import _covers, _general

AS_IF_LARGE = [
    (_detection_program, "_MOST_PAIRS_TO_MERGE", -1),
    (_detection_program, "_CUT_GROUPS", (3, 3)),
    (_exact, "_FEWEST_TO_NARROW", 2),
    (_exact, "_FIRST_SEARCH_SITES", 2),
    (_exact, "_WORTH_A_NEW_MODEL", 1),
    (_general, "_SMALL", -1),
    (_general, "_LARGE", -1),
    (_general, "_MOST_TO_ENUMERATE", 0),
    (_discrete, "TINY", 0),
    (_covers, "_TINY_BLOCK", 0),
    (_covers, "_SMALL_BLOCK", 0),
]


ROUTES = [
    ("greedy", False),
    ("matheuristic", False),
    ("matheuristic", True),
    ("cbc", False),
    ("cbc", True),
]


def solved(name, large, task, **settings):
    with pytest.MonkeyPatch.context() as patch:
        for module, constant, value in AS_IF_LARGE * large:
            patch.setattr(module, constant, value)
        return registry().solver(name).solve(task, Run(task, 120, **assistants(task), **settings))


def optimum(task):
    count = len(task.sites)
    every = (Placement(np.flatnonzero(each)) for each in itertools.product([0, 1], repeat=count))
    scores = [task.score(each) for each in every if task.violation(each) is None]
    return min(scores, key=lambda score: task.sign * score, default=None)


def assert_proved(task, outcome, best):
    assert outcome.infeasible == (best is None)
    if best is not None:
        assert task.violation(outcome.placement) is None
        assert np.allclose([task.score(outcome.placement), outcome.bound], best)


def assert_sound(task, outcome, best):
    assert best is None or not outcome.infeasible
    assert outcome.placement is None or task.violation(outcome.placement) is None
    if best is not None and outcome.bound is not None:
        assert task.sign * (outcome.bound - best) <= 1e-6 * abs(best) + 1e-9


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", ["cbc", "matheuristic", "highs", "scip"])
@settings(max_examples=60)
@given(case=cases())
def test_proves_the_optimum(name, large, case):
    task = case.task()
    if registry().solver(name).refusal(task) is not None:
        assert case.only == "incremental"
    elif name != "matheuristic" or not (large and case.only == "incremental"):
        assert_proved(task, solved(name, large, task), case.optimum())


def plan(seed):
    """Four places, each with a near and a far device, and one sensor that is there already."""
    random = np.random.default_rng(seed)
    distance = random.random((14, 4))
    senses = np.column_stack([distance < 0.25, distance < 0.5, random.random(14) < 0.2])
    if seed % 3 == 2:
        senses[:, 0] = random.random(14) < 0.5
    objective = Covering(senses, random.integers(1, 5, 14))
    if seed % 2:
        pairs = np.nonzero(senses)
        times = random.integers(1, 9, len(pairs[0]))
        objective = FirstDetection(Impacts.from_pairs(*pairs, times, np.full(14, 10), 9))
        objective = objective.worst() if seed % 4 == 3 else objective
    everywhere = objective.value(Placement(range(9)))
    places = [Group([place, place + 4], most=1) for place in range(4)]
    question = [
        {"groups": (*places, Group([0, 1, 4, 5], budget=2.5), Group(range(8), budget=4.6))},
        {"groups": (*places, Group([0, 4], most=0), Group(range(8), most=2)), "budget": 4},
        {"groups": tuple(places), "target": everywhere},
        {"groups": tuple(places), "target": everywhere, "required": [1, 8]},
        {
            "groups": (Group(range(4), budget=1),),
            "target": (everywhere + objective.value(Placement())) / 2,
        },
    ][seed % 5]
    costs = [1] * 4 + [1 if seed % 7 < 2 else 2.3] * 4 + [0]
    return Task(Sites(range(9), costs=costs), objective, **{"required": [8]} | question)


@pytest.mark.parametrize("seed", range(30))
def test_devices_budgets_of_groups_and_existing_sensors(seed):
    task = plan(seed)
    best = optimum(task)
    for name, large in ROUTES:
        check = assert_sound if name == "greedy" else assert_proved
        check(task, solved(name, large, task), best)


def with_vast_figures(seed):
    random, vast = np.random.default_rng(seed), [9.9e37, 1e18, 1e11][seed % 3]
    senses, costs = random.random((12, 8)) < 0.5, random.uniform(1, 3, 8)
    pairs, weights = np.nonzero(senses), random.uniform(1, 2, 12)
    times = random.uniform(1, 9, len(pairs[0]))
    mean = FirstDetection(Impacts.from_pairs(*pairs, times, np.full(12, vast), 8), weights)
    dear = Sites(range(8), costs=np.append(vast, costs[1:]))
    sites, covering = Sites(range(8), costs=costs), Covering(senses, weights)
    out_of_reach = Covering(np.vstack([senses, np.arange(8) == 0]), np.append(weights, vast))
    return [
        Task(sites, mean, sensors=4),
        Task(sites, mean.cvar(0.3), sensors=4),
        Task(sites, mean, target=4.5),
        Task(sites, covering, budget=7, limits=(Limit(mean, 5),)),
        Task(dear, covering, budget=4),
        Task(dear, covering, target=covering.value(Placement(range(1, 8)))),
        Task(dear, covering, target=0.8 * covering.perfect),
        Task(dear, out_of_reach, budget=4),
    ][seed % 8]


@pytest.mark.parametrize("seed", range(24))
def test_vast_figures_never_give_a_false_proof(seed):
    task = with_vast_figures(seed)
    best = optimum(task)
    # The last kind leaves the default solver searching until its time is up.
    beyond_proof = seed % 8 == 7
    for name, large in ROUTES:
        if name == "greedy" or (beyond_proof and name == "cbc"):
            assert_sound(task, solved(name, large, task), best)
        elif not (beyond_proof and large):
            assert_proved(task, solved(name, large, task), best)


@pytest.mark.parametrize("name", ["cbc", "matheuristic", "highs", "scip"])
def test_the_largest_seed_overflows_nowhere(name):
    task = with_vast_figures(4)
    assert_proved(task, solved(name, True, task, seed=2**31 - 1), optimum(task))


def test_any_objective_is_proved_on_a_tiny_task_without_an_engine():
    class Spread:
        sense = "max"

        def value(self, placement):
            return len(set((placement.sites[:, None] * placement.sites % 23).ravel()))

    task = Task(Sites(range(11)), Spread(), sensors=3)
    outcome = registry().solver("matheuristic").solve(task, Run(task, 600, engine="no:Engine"))
    assert_proved(task, outcome, optimum(task))
