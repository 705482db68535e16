"""Each faulty plugin fails under default settings, with a script that fails in the same way."""

import pytest

from sensorctl import SensorctlError
from sensorctl.plugin import LinearSolver
from sensorctl.testing import ProblemSuite, SolverSuite
from tests.core.plugins import installed
from tests.gallery import engines, problems, solvers


def assert_caught(suite, check, message, **setting):
    with pytest.raises(AssertionError, match=message) as caught:
        getattr(type("Suite", (suite,), setting)(), f"test_{check}")()
    script = str(caught.value).partition("as Python to run:\n")[2]
    assert len(script) < 1500
    with pytest.raises((AssertionError, SensorctlError), match=message):
        exec(script, {})


@pytest.mark.parametrize(
    ("solver", "check", "message"), solvers.FAULTY, ids=[each[0].name for each in solvers.FAULTY]
)
def test_a_faulty_solver_is_caught(solver, check, message):
    with installed(solvers=[solver]):
        assert_caught(SolverSuite, check, message, solver=solver.name)


@pytest.mark.parametrize("solver", solvers.WEAK, ids=lambda solver: solver.name)
def test_a_weak_solver_is_not_taken_for_one_that_goes_the_wrong_way(solver):
    suite = type("Suite", (SolverSuite,), {"solver": solver})
    suite().test_direction_is_right()
    assert len(suite._trials()) == 30


@pytest.mark.parametrize(("engine", "message"), engines.FAULTY)
def test_a_faulty_engine_is_caught(engine, message):
    solver = LinearSolver("faulty", "", f"tests.gallery.engines:{engine}", "highspy")
    assert_caught(SolverSuite, "bound_is_valid", message, solver=solver)


@pytest.mark.parametrize(("problem", "check", "message"), problems.FAULTY)
def test_a_faulty_problem_is_caught(problem, check, message):
    with installed(problems=[problem]):
        assert_caught(ProblemSuite, check, message, problem="toy")
