"""Each option of a plan, and each pair of them, against enumeration, for every general solver."""

import itertools
import zlib

import numpy as np
import pandas as pd
import pytest

import sensorctl
from sensorctl._registry import registry
from tests.plans.reference import IDS, PIPES, Ask, plan_of, town

FEATURES = ("existing", "move", "access", "devices", "phases", "budgets", "limit")
MIXES = [
    *itertools.combinations(FEATURES, 1),
    *itertools.combinations(FEATURES, 2),
    ("move", "access", "devices", "phases", "limit"),
]
SOLVERS = [
    name
    for name in ("greedy", "cbc", "matheuristic", "highs", "scip")
    if name in registry().solvers
]
# The first is a shared model again once it is staged; the others go through the general wrapper.
MEASURES = [{}, {"redundancy": 2}, {"objective": "worst-missed"}]


def question(mix, measure, folder):
    rng = np.random.default_rng(zlib.crc32(repr((mix, measure)).encode()))
    text, distance = town(rng)
    (folder / "town.inp").write_text(text)
    ask = Ask(distance, rng.integers(1, 9, len(PIPES)).astype(float), **measure)
    if {"existing", "move"} & set(mix):
        ask.existing = tuple(rng.choice(IDS, 2, replace=False).tolist())
    ask.move, ask.devices = int("move" in mix), "devices" in mix
    if "access" in mix:
        sites = rng.choice(IDS, 4, replace=False).tolist()
        ask.fitting = dict(zip(sites, [1, 1, 1.5, 2], strict=True))
    if "phases" in mix:
        ask.phases = (1, 3)
    if "budgets" in mix:
        ask.phase_budgets = (1.5, 3.5)
    elif ask.devices or ask.fitting:
        ask.budget = 3.5
    elif not ask.phases:
        ask.sensors = 0 if mix == ("move",) else 2
    if "limit" in mix:
        senses = pd.DataFrame(rng.random((7, 5)) < 0.3, columns=IDS[1:]).astype(int)
        pairs = [(f"e{event}", site, 0) for (event, site), hit in senses.stack().items() if hit]
        pairs += [("never", site, 1) for site in IDS[1:]]
        events = [(f"e{event}", 1) for event in senses.index] + [("never", 1)]
        sensorctl.build(
            "contamination",
            pd.DataFrame(pairs, columns=["Scenario", "Sensor", "Impact"]),
            events=pd.DataFrame(events, columns=["Scenario", "Undetected Impact"]),
            out=folder / "other.npz",
        )
        ask.other = (senses, int(senses.sum().max()))
    return ask


@pytest.mark.parametrize("mix", MIXES, ids="+".join)
@pytest.mark.parametrize("measure", MEASURES, ids=["detected", "twice", "worst"])
def test_plans_are_allowed_true_to_their_value_and_best_where_proved(mix, measure, tmp_path):
    ask = question(mix, measure, tmp_path)
    best, options = ask.best(), ask.options(tmp_path)
    better = 1 if ask.objective == "detected" else -1
    for result in sensorctl.compare("coverage", tmp_path / "town.inp", solvers=SOLVERS, **options):
        if result.solver != "greedy":
            assert result.status == ("infeasible" if best is None else "optimal"), result.solver
            assert result.value == pytest.approx(best), result.solver
        if result.value is None:
            assert result.status == "unknown" or best is None
            continue
        plan = plan_of(result)
        assert ask.allows(plan), result.solver
        assert (result.value, result.cost) == pytest.approx((ask.value(plan), ask.cost(plan)))
        assert result.bound is None or better * (result.bound - best) >= -1e-9
        for index, sensor in enumerate(result.sensors):
            final = [(site, kind, 1, new) for site, kind, _, new in plan]
            lost = better * (ask.value(final) - ask.value(final[:index] + final[index + 1 :]))
            assert sensor.loses == pytest.approx(lost)
            fitted = ask.fitting and (not sensor.existing or sensor.moved_from)
            assert sensor.access_point == (f"0{sensor.id}" if fitted else None)
        owned = [(site, None, 1, False) for site in ask.existing]
        assert result.before == (pytest.approx(ask.value(owned)) if owned else None)
    if result.value is not None:
        given = {k: v for k, v in options.items() if k not in ("move", "sensors", "budget")}
        again = sensorctl.evaluate("coverage", tmp_path / "town.inp", placement=result, **given)
        assert (again.value, again.cost) == pytest.approx((result.value, result.cost))
        assert again.limits == result.limits
