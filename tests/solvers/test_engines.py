"""An engine runs at arm's length: it cannot hang the solve, take it down or print into it."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from sensorctl import SensorctlError
from sensorctl._pipeline.solvers import assistants
from sensorctl._registry import registry
from sensorctl.linear import Columns, Rows, Solution, SolveOptions, solve_exactly
from sensorctl.linear._compact import Compact
from sensorctl.linear._process import Session
from sensorctl.models import FirstDetection, Impacts
from sensorctl.plugin import Run, Sites, Task
from sensorctl.testing._solver_checks import hard_task


def solve_with(engine, seconds):
    task = hard_task()
    return solve_exactly(f"tests.solvers.engines:{engine}", Run(task, seconds, **assistants(task)))


def test_a_stuck_engine_is_killed_and_the_warm_start_returned(capfd):
    outcome = solve_with("Stuck", 1.5)
    assert len(outcome.placement) == 60
    assert hard_task().score(outcome.placement) < outcome.bound
    assert capfd.readouterr() == ("", "")


def test_an_engine_that_overruns_is_asked_for_its_best(monkeypatch):
    monkeypatch.setattr("sensorctl.linear._process._KILL_AFTER", 30)
    run, one = Run(hard_task(), 600), np.ones(1)
    columns = Columns(cost=-one, lower=0 * one, upper=one, integer=one > 0)
    rows = Rows(sparse.csr_array([[1.0]]), 0 * one, one)
    with Session("tests.solvers.engines:Overrunning", columns, rows, run) as session:
        assert session.solve(SolveOptions(600), lambda x: run.stop()).x == [1]


@pytest.mark.parametrize(
    ("engine", "cause"), [("Crashing", "ended with status 11"), ("Raising", "licence has expired")]
)
def test_a_crashed_engine_is_named_with_the_cause(engine, cause):
    with pytest.raises(SensorctlError, match=f"{engine} crashed: .*{cause}"):
        solve_with(engine, 60)


def test_a_cbc_model_can_be_collected_while_cffi_holds_its_lock():
    code = """
import gc, mip.cbc, numpy as np
from sensorctl.linear import Columns
from sensorctl_cbc._engine import Cbc
gc.disable()
Cbc(Columns(np.ones(1), np.zeros(1), np.ones(1), np.ones(1, dtype=bool)), 0)
with mip.cbc.ffi._lock:
    gc.collect()
print(sum(isinstance(each, mip.Model) for each in gc.get_objects()))
"""
    assert subprocess.check_output([sys.executable, "-c", code], timeout=60).strip() == b"0"


def test_vanishing_coefficients_are_moved_into_the_sides():
    compact = Compact(Columns(np.ones(2), np.zeros(2), np.ones(2), np.zeros(2, dtype=bool)))
    rows = compact.add_rows(Rows([[1, 1e-12], [1, -1e-12]], lower=0.5))
    assert rows.matrix.toarray().tolist() == [[1, 0], [1, 0]]
    assert rows.lower.tolist() == [0.5 - 1e-12, 0.5]


@pytest.mark.parametrize(("duals", "bound"), [([1.0], 1), ([1.5], 1), ([3.0], 0), ([-1.0], 0)])
def test_a_relaxations_bound_comes_from_its_duals_and_not_from_its_word(duals, bound):
    compact = Compact(Columns(np.array([1.0, 2]), np.zeros(2), np.ones(2), np.zeros(2, dtype=bool)))
    compact.add_rows(Rows([[1, 1]], lower=1))
    assert (
        compact.checked(Solution("optimal", np.array([0.0, 1]), 2.0, np.array(duals))).bound
        == bound
    )


@pytest.mark.parametrize("name", ["cbc", "highs", "scip"])
def test_impacts_that_differ_by_rounding_alone_do_not_spoil_a_proof(name):
    random = np.random.default_rng(3)
    events, sites = np.nonzero(random.random((150, 30)) < 0.3)
    scales = 10 ** random.uniform(-4, 0, 150)
    times = random.integers(1, 9, len(events)) * (1 + 1e-16 * random.integers(0, 9, len(events)))
    table = Impacts.from_pairs(events, sites, scales[events] * times, scales * 100, 30)
    task = Task(Sites(range(30)), FirstDetection(table), sensors=3)
    dense = np.tile(table.undetected, (30, 1))
    dense[sites, events] = scales[events] * times
    pairs = itertools.combinations(dense, 2)
    best = min(np.minimum(np.minimum(*pair), dense).mean(axis=1).min() for pair in pairs)
    outcome = registry().solver(name).solve(task, Run(task, 300, **assistants(task)))
    assert [task.score(outcome.placement), outcome.bound] == pytest.approx([best, best])
