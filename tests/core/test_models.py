"""The shared models: their plain values by hand, and every capability against those."""

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize

from sensorctl.models import (
    FirstDetection,
    Impacts,
    Knapsack,
    LazyGreedy,
    _detection_program,
    _impacts,
)
from sensorctl.plugin import Group, Placement, Sites, Task
from sensorctl.testing import _objective_checks as checks
from sensorctl.testing import cases

TABLE = Impacts.from_pairs([0, 0, 1, 2], [0, 1, 1, 0], [4, 2, 6, 50], [10, 20, 30, 40], 2)


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        (FirstDetection(TABLE), (2 + 6 + 30 + 40) / 4),
        (FirstDetection(TABLE, [2, 1, 1, 0]), (2 + 2 + 6 + 30) / 4),
        (FirstDetection(TABLE, [2, 1, 1, 0]).worst(), 30),
        (FirstDetection(TABLE).cvar(0.5), 35),
        (FirstDetection(TABLE).cvar(0.6), (0.25 * 40 + 0.25 * 30 + 0.1 * 6) / 0.6),
        (FirstDetection(TABLE, scale=-2, offset=100), 100 - 39),
    ],
)
def test_statistics(objective, value):
    assert objective.value(Placement([0, 1])) == pytest.approx(value)


@pytest.mark.parametrize("by_cuts", [False, True])
@given(case=cases())
def test_capabilities_agree_with_the_value(by_cuts, case):
    task = case.task()
    with pytest.MonkeyPatch.context() as patch:
        if by_cuts:
            patch.setattr(_detection_program, "_MOST_PAIRS_TO_MERGE", -1)
            patch.setattr(_impacts, "_BATCH", 3)
        checks.more_is_no_worse(task)
        checks.incremental_agrees(task)
        checks.linear_agrees(task)
        checks.covers_agree(task)


def test_a_relaxed_tail_is_exact_at_its_threshold_and_never_above_within_its_range():
    objective, both = FirstDetection(TABLE).cvar(0.6), Placement([0, 1])
    assert 6 in objective.thresholds(np.ones(2, dtype=bool))
    assert objective.relaxed(6, 6).value(both) == pytest.approx(objective.value(both))
    assert objective.relaxed(2, 30).value(both) < objective.value(both)


@pytest.mark.parametrize("seed", range(5))
def test_lazy_greedy_picks_what_asking_every_site_would(seed):
    random = np.random.default_rng(seed)
    rows, missed = random.random((30, 60)) < 0.1, np.ones(60, dtype=bool)
    heavy = random.random(60) < 0.2

    def worth(sites):
        return np.column_stack(
            [(rows[sites] & missed) @ each for each in (1.0 * heavy, 1 + ~heavy)]
        )

    for site in LazyGreedy(worth, np.arange(30)):
        scores = worth(np.arange(30)).tolist()
        assert site == scores.index(max(scores)) and any(scores[site])
        missed &= ~rows[site]
    assert not rows[:, missed].any()


@pytest.mark.parametrize("measure", ["most", "budget"])
@pytest.mark.parametrize("seed", range(4))
def test_a_knapsack_of_nested_groups_is_filled_as_a_linear_program_would(measure, seed):
    random = np.random.default_rng(seed)
    gains, sites = random.normal(1, 1, 30), Sites(range(30), costs=random.uniform(0.3, 1, 30))
    spans = [(0, 30, 9), (0, 20, 5), (0, 5, 1), (5, 12, 3), (22, 30, 2)]
    groups = tuple(Group(range(low, high), **{measure: cap}) for low, high, cap in spans)
    task = Task(sites, FirstDetection(TABLE), groups=groups, required=[7])
    rows = task.group_rows
    capped = np.isfinite(rows.upper)

    def best_with(site):
        bounds = [(other in (7, site), 1) for other in range(30)]
        worth = -gains * (np.arange(30) != 7)
        return -optimize.linprog(worth, rows.matrix[capped], rows.upper[capped], bounds=bounds).fun

    gain, shares, rents = Knapsack(task).fill(gains)
    assert gain == pytest.approx(best_with(7))
    for site in np.setdiff1d(np.flatnonzero(shares == 0), [7]):
        assert best_with(site) <= gain - (rents[site] - gains[site]) + 1e-9
