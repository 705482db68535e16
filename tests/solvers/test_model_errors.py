"""A model that an engine rejects, or cannot bound, proves nothing."""

import importlib

import numpy as np
import pytest
from scipy import sparse

from sensorctl.linear import Columns, Rows, SolveOptions

ENGINES = [
    "sensorctl_matheuristic._discrete._engine:Milp",
    "sensorctl_cbc._engine:Cbc",
    "sensorctl_highs._engine:Highs",
    "sensorctl_scip._engine:Scip",
]


@pytest.fixture(params=ENGINES)
def solve(request):
    """Of two columns, worth 1 and 2, a row lets one be taken; a third is worth 1 a unit."""
    module, _, name = request.param.partition(":")
    pytest.importorskip(module.partition(".")[0])
    engine = getattr(importlib.import_module(module), name)

    def solve(scale=1.0, least=-np.inf, worth=1.0, most=1.0, start=None):
        costs, upper = np.array([-worth, -2, -1]), np.array([1, 1, most])
        model = engine(Columns(costs, np.zeros(3), upper, np.ones(3, bool)), 0)
        sides = np.array([[least], [max(scale, least)]])
        model.add_rows(Rows(sparse.csr_array([[scale, scale, 0]]), *sides))
        return model.solve(SolveOptions(10, start), lambda x: None)

    return solve


@pytest.mark.parametrize("start", [None, np.zeros(3)])
@pytest.mark.parametrize(
    "fault", [{"scale": 1e16}, {"scale": np.inf}, {"worth": 1e21}, {"most": np.inf}], ids=str
)
def test_no_proof_comes_of_it(solve, fault, start):
    answer = solve(**fault, start=start)
    assert answer.status == "stopped"
    assert answer.bound in (None, -np.inf)


def test_sound_models_are_still_proved(solve):
    assert (solve(1e12).status, solve(1e12).bound) == ("optimal", pytest.approx(-3))
    assert solve(least=3.0).status == "infeasible"
