"""The bound and the search for a budget, against brute force."""

import itertools

import numpy as np
import pytest

from sensorctl.plugin import Context, Group, Placement, Sites, Task, ask
from sensorctl_testcover import _relaxation
from sensorctl_testcover._plugin import sensorctl_problems

SITES = 14


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_and_is_near_and_so_is_the_search(seed, monkeypatch):
    monkeypatch.setattr(_relaxation, "_LEAST_WORK", 0)
    random = np.random.default_rng(seed)
    bursts, places = random.random((60, 1, 2)), random.random((SITES, 2))
    heard = 1 * (np.linalg.norm(bursts - places, axis=2) < 0.3)
    how = {"objective": "search-length", "weights": random.random(60)} if seed % 2 else {}
    objective = sensorctl_problems()[0].objective(ask("testcover", heard, **how)[0], Context())
    sites = Sites(list(map(str, range(SITES))), costs=random.integers(1, 4, SITES))
    rules = [
        {"sensors": 4},
        {"budget": 7, "allowed": np.arange(SITES) != 5},
        {"sensors": 4, "required": [0], "groups": (Group([1, 2, 3, 4], least=1, most=2),)},
    ][seed % 3]
    task = Task(sites, objective, **rules)
    every = (c for n in range(1, 6) for c in itertools.combinations(range(SITES), n))
    plans = [each for each in map(Placement, every) if task.violation(each) is None]
    plans.sort(key=lambda each: task.sign * objective.value(each))
    best, start = objective.value(plans[0]), next(p for p in plans[::-1] if len(p) == 4)
    bounds = np.array(list(objective.bounds(task, start)))
    share = (bounds - objective.perfect) / (best - objective.perfect)
    assert share.max() <= 1 + 1e-9
    assert share[-1] > 0.6
    found = list(objective.improvements(task, start, random))
    assert all(task.violation(each) is None for each in found)
    if seed % 3 == 0:
        assert objective.value(found[-1]) == pytest.approx(best, rel=0.1)


def test_half_a_sensor_at_each_of_three_sites_does_not_part_three_bursts(monkeypatch):
    """Four such groups, with six sensors. Pairs alone would bound the confusion by 0."""
    monkeypatch.setattr(_relaxation, "_LEAST_WORK", 0)
    heard = np.kron(np.eye(4, dtype=int), np.c_[np.eye(3, dtype=int), np.ones(3, int)])
    objective = sensorctl_problems()[0].objective(ask("testcover", heard)[0], Context())
    task = Task(Sites(list(map(str, range(16)))), objective, sensors=10, required=[3, 7, 11, 15])
    start = Placement([0, 1, 3, 4, 5, 7, 8, 11, 12, 15])
    assert objective.perfect - objective.value(start) == 2
    assert 1.5 < objective.perfect - min(objective.bounds(task, start)) <= 2 + 1e-9
