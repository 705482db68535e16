"""A search that has stopped gaining ends, unless a time limit was given."""

import time

import numpy as np
import pytest

import sensorctl
from sensorctl._protocols import stalling
from sensorctl.plugin import Placement, Solver
from tests.core.plugins import installed


class Stubborn(Solver):
    """Offers one placement, and counts its turns. In the first `gaining`, it reports gains."""

    name, turns, gaining = "stubborn", 0, 0

    def solve(self, task, run):
        run.offer(Placement([0]))
        while not run.finished and self.turns < 1000:
            self.turns += 1
            self.now[0] += 0.05
            if self.turns <= self.gaining:
                run.branch(task).note_gain()
        return run.outcome()


@pytest.fixture
def stubborn(monkeypatch):
    solver = Stubborn()
    solver.now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: solver.now[0])
    with installed(solvers=[solver]):
        yield solver


def ended_early(**options):
    result = sensorctl.solve("coverage", np.eye(3), sensors=2, solver="stubborn", **options)
    assert (result.value, result.status) == (1, "feasible")
    return any("stopped gaining" in warning for warning in result.warnings)


def test_it_ends_and_says_so(stubborn):
    assert ended_early()
    assert stubborn.turns == pytest.approx(120, abs=2)


def test_it_waits_as_long_as_the_last_gain_took(stubborn):
    stubborn.gaining = 300
    assert ended_early()
    assert stubborn.turns == pytest.approx(600, abs=3)


def test_a_time_limit_is_used_in_full(stubborn):
    assert not ended_early(time_limit=60)
    assert stubborn.turns == 1000


def test_small_gains_count_once_they_add_up():
    gains = stalling.Gains()
    scores = (1000, 999.6, 999.2, 998.8, 998.4)
    assert [gains.note(score, 900) for score in scores] == [True, False, False, True, False]
