"""Exact solvers must prove the brute-force optimum, by each of the routes that size selects."""

import numpy as np
import pytest
from hypothesis import given, settings

from sensorctl._pipeline.solvers import assistants
from sensorctl._registry import registry
from sensorctl.linear import _exact
from sensorctl.models import _detection_program
from sensorctl.plugin import Run
from sensorctl.testing import cases
from sensorctl_matheuristic._discrete import _covers, _general

AS_IF_LARGE = [
    (_detection_program, "_MOST_PAIRS_TO_MERGE", -1),
    (_detection_program, "_CUT_GROUPS", (3, 3)),
    (_exact, "_FEWEST_TO_NARROW", 2),
    (_exact, "_FIRST_SEARCH_SITES", 2),
    (_exact, "_WORTH_A_NEW_MODEL", 1),
    (_general, "_SMALL", -1),
    (_general, "_LARGE", -1),
    (_covers, "_SMALL_BLOCK", 0),
]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", ["cbc", "matheuristic", "highs", "scip"])
@settings(max_examples=60)
@given(case=cases())
def test_proves_the_optimum(name, large, case):
    solver, task, best = registry().solver(name), case.task(), case.optimum()
    if solver.refusal(task) is not None:
        assert case.only == "incremental"
        return
    run = Run(task, 120, **assistants(task))
    with pytest.MonkeyPatch.context() as patch:
        for module, constant, value in AS_IF_LARGE * large:
            patch.setattr(module, constant, value)
        outcome = solver.solve(task, run)
    assert outcome.infeasible == (best is None)
    if best is not None:
        assert task.violation(outcome.placement) is None
        assert np.allclose([task.score(outcome.placement), outcome.bound], best)
