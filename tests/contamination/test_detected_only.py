"""Tables in which a missed event costs 0, and an event its impact at the first detection."""

import itertools
import random

import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from tests.contamination.samples import written
from tests.data import outside

DETECTED = "3\n1 0\n1 1 10 40\n1 2 30 90\n1 -1 600 0\n2 2 20 60\n2 -1 600 0\n"


def test_evaluating_as_the_toolkit_does(tmp_path):
    path = written(tmp_path, DETECTED, "a.impact")
    for name in ("b.npz", "c.csv", "d.impact"):
        sensorctl.build("contamination", path, out=tmp_path / name)
        values = [
            sensorctl.evaluate("contamination", tmp_path / name, at=at).value
            for at in ("2", "1", "1,2", "3")
        ]
        assert values == [75, 20, 50, 0]
    assert "count only detected" in sensorctl.evaluate("contamination", path, at="2").warnings[1]


def test_the_published_value():
    path = outside("wst-net3/Net3_quarterly_dec.impact")
    result = sensorctl.evaluate("contamination", path, at="19,28,54,63,75")
    assert result.value == pytest.approx(8184.5182, abs=1e-4)
    assert result.metrics["mean_detected_impact"] == pytest.approx(10912.69, abs=0.01)
    assert result.metrics["events_detected"] == 177


@pytest.mark.parametrize("options", [{}, {"sensors": 2}, {"target": 30}])
def test_a_search_needs_a_floor(tmp_path, options):
    with pytest.raises(InputError, match="--limit likelihood="):
        sensorctl.solve("contamination", written(tmp_path, DETECTED, "a.impact"), **options)


@pytest.mark.parametrize("solver", ["cbc", "matheuristic"])
@pytest.mark.parametrize("seed", range(6))
def test_the_best_under_a_floor(tmp_path, seed, solver):
    rng, statistic = random.Random(seed), ("mean", "worst", "cvar")[seed % 3]
    # Impacts need not rise with time. Of sensors that alarm together, the least impact counts.
    events = [
        {node: (rng.randrange(5), rng.randrange(9) * 10) for node in rng.sample(range(1, 9), k)}
        for k in rng.choices(range(1, 5), k=12)
    ]
    rows = [
        f"{number} {node} {minute} {impact}\n"
        for number, event in enumerate(events, 1)
        for node, (minute, impact) in (event | {-1: (9, 0)}).items()
    ]

    def value(nodes):
        seen = [[event[node] for node in nodes if node in event] for event in events]
        impacts = sorted(min(pairs, default=(0, 0))[1] for pairs in seen)
        worst = {"mean": 12, "cvar": 3, "worst": 1}[statistic]
        return np.mean(impacts[-worst:]) if sum(map(bool, seen)) >= 6 else np.inf

    plans = [plan for size in range(4) for plan in itertools.combinations(range(1, 8), size)]
    result = sensorctl.solve(
        "contamination",
        written(tmp_path, "8\n1 0\n" + "".join(rows), "a.impact"),
        sensors=3,
        forbid="8",
        limit="likelihood=0.5",
        statistic=statistic,
        tail=0.25 if statistic == "cvar" else None,
        solver=solver,
    )
    assert (result.status, result.value) == ("optimal", pytest.approx(min(map(value, plans))))
    assert value([int(sensor.id) for sensor in result.sensors]) == pytest.approx(result.value)
