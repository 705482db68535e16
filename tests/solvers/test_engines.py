"""An engine runs at arm's length: it cannot hang the solve, take it down or print into it."""

import pytest

from sensorctl import SensorctlError
from sensorctl._search import allies
from sensorctl.linear import solve_exactly
from sensorctl.plugin import Run
from sensorctl.testing._solver_checks import hard_task


def solve_with(engine, seconds):
    task = hard_task()
    return solve_exactly(f"tests.solvers.engines:{engine}", Run(task, seconds, **allies(task)))


def test_a_stuck_engine_is_killed_and_the_warm_start_returned(capfd):
    outcome = solve_with("Stuck", 1.5)
    assert len(outcome.placement) == 60
    assert hard_task().score(outcome.placement) < outcome.bound
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("engine", "cause"), [("Crashing", "ended with status 11"), ("Raising", "licence has expired")]
)
def test_a_crashed_engine_is_named_with_the_cause(engine, cause):
    with pytest.raises(SensorctlError, match=f"{engine} crashed: .*{cause}"):
        solve_with(engine, 60)
