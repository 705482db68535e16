"""Pools of scenarios, against separate runs on files that were changed by other means."""

import itertools
import re

import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl._protocols.context import Context
from tests.data import network

NET1 = {"start_every": "8h", "duration": "36h", "step": "20min"}
PRESSURE = {"sensing": "pressure", "leak_area": "20cm2", "threshold": "1m"}
JUNCTIONS = ["10", "11", "12", "13", "21", "22", "23", "31", "32"]
AT = "12,23,31"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Net1 at three levels of demand, with a main shut and its junctions reversed, and altered."""
    folder, text = tmp_path_factory.mktemp("models"), network("Net1").read_text()

    def write(name, pattern, replacement):
        changed, count = re.subn(pattern, replacement, text, count=1)
        assert count
        (folder / name).write_text(changed)
        return folder / name

    found = {
        factor: write(f"x{factor}.inp", r"Demand Multiplier\s+\S+", f"Demand Multiplier {factor}")
        for factor in (0.5, 1, 1.5)
    }
    found["extra"] = write("extra.inp", r"\[PIPES\]", "[PIPES]\n new 10 32 100 6 100")
    found["shut"] = write("shut.inp", r"\[STATUS\]", "[STATUS]\n 112 Closed")
    text = found["shut"].read_text()
    found["reversed"] = write(
        "reversed.inp",
        r"(?s)(?<=\[JUNCTIONS\]\n).*?(?=\[)",
        lambda rows: "\n".join(reversed(rows[0].split("\n"))) + "\n",
    )
    return found


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("contamination", NET1),
        ("contamination", NET1 | {"objective": "volume", "reliability": 0.7}),
        ("contamination", NET1 | {"objective": "likelihood"}),
        ("coverage", PRESSURE),
        ("testcover", PRESSURE),
        ("impact", {}),
    ],
)
def test_a_pooled_value_is_the_mean_of_the_separate_runs(problem, options, files):
    apart = [sensorctl.evaluate(problem, files[x], at=AT, **options) for x in (0.5, 1.5)]
    values = [each.value for each in apart]
    pool = sensorctl.evaluate(problem, files[1], at=AT, demand_factors="0.5,1.5", **options)
    assert pool.value == pytest.approx(np.mean(values), rel=1e-5)
    assert [each["value"] for each in pool.scenarios] == pytest.approx(values, rel=1e-5)
    worst = sensorctl.evaluate(
        problem, files[0.5], at=AT, models=files[1.5], pool="worst", **options
    )
    assert worst.value == pytest.approx((max if pool.sense == "min" else min)(values))


def test_the_worst_event_is_that_of_the_whole_pool(files):
    options = NET1 | {"at": AT, "objective": "volume", "statistic": "worst"}
    apart = [sensorctl.evaluate("contamination", files[x], **options).value for x in (0.5, 1.5)]
    pool = sensorctl.evaluate("contamination", files[0.5], models=[files[1.5]], **options)
    assert pool.value == max(apart) > min(apart)


def test_models_match_by_id_in_any_order(files):
    weights = {f"{node}@0:00": 5 for node in JUNCTIONS[:3]} | {"__default": 1}
    options = NET1 | {"at": AT, "weights": weights}
    apart = [sensorctl.evaluate("contamination", files[x], **options) for x in (1, "shut")]
    pool = sensorctl.evaluate("contamination", files[1], models=files["reversed"], **options)
    assert pool.value == pytest.approx(np.mean([each.value for each in apart]))
    minutes = np.mean([each.metrics["detection_minutes"] for each in apart])
    assert pool.metrics["detection_minutes"] == pytest.approx(minutes)


@pytest.fixture(scope="module")
def saved(files, tmp_path_factory):
    path = tmp_path_factory.mktemp("pool") / "pool.npz"
    facts = sensorctl.build(
        "contamination",
        files[1],
        models=files["reversed"],
        demand_factors=[0.5, 1.5],
        out=path,
        **NET1,
    )
    assert facts["events"] == 4 * 11 * 3
    return path


@pytest.mark.parametrize("options", [{}, {"pool": "worst"}, {"pool": "worst", "reliability": 0.8}])
def test_a_saved_pool_is_solved_to_its_optimum(saved, options):
    asked = options | {"candidates": JUNCTIONS[2:7], "sensors": 2}
    best = min(
        sensorctl.evaluate("contamination", saved, at=pair, **options).value
        for pair in itertools.combinations(JUNCTIONS[2:7], 2)
    )
    for result in sensorctl.compare(
        "contamination", saved, solvers=["cbc", "matheuristic"], **asked
    ):
        assert (result.status, result.value) == ("optimal", pytest.approx(best))
        assert len(result.scenarios) == 4
        assert result.scene.map is not None


def test_a_saved_pool_is_fixed_and_is_never_taken_for_one_scenario(saved, tmp_path):
    with pytest.raises(InputError, match="--demand-factors was fixed"):
        sensorctl.solve("contamination", saved, sensors=2, demand_factors="0.9,1.1")
    with pytest.raises(InputError, match="4 scenarios"):
        sensorctl.build("contamination", saved, out=tmp_path / "table.impact")


@pytest.mark.parametrize("problem", ["coverage", "testcover"])
def test_with_no_limit_a_plan_does_all_it_can_in_every_scenario(problem, files):
    plan = sensorctl.solve(problem, files[1], models=files["shut"], **PRESSURE)
    assert plan.status == "optimal"
    for name in (1, "shut"):
        every = sensorctl.evaluate(problem, files[name], at=JUNCTIONS, **PRESSURE)
        assert (
            sensorctl.evaluate(problem, files[name], placement=plan, **PRESSURE).value
            == every.value
        )


def test_draws_follow_the_seed():
    def values(**more):
        result = sensorctl.evaluate("contamination", "example:Net1", at=AT, draws=3, **NET1 | more)
        return [each["value"] for each in result.scenarios or ()]

    assert values(seed=1) == values(seed=1) != values(seed=2)
    assert len(set(values())) == 3
    assert not values(demand_error=0, roughness_error=0)


def test_scenarios_that_cannot_differ_are_said_to_be_alike():
    result = sensorctl.evaluate("coverage", "example:Net1", at=AT, demand_factors="0.8,1.2")
    assert result.value == sensorctl.evaluate("coverage", "example:Net1", at=AT).value
    assert any("came out the same" in warning for warning in result.warnings)


def test_an_interrupted_pool_resumes_with_each_scenarios_own_chunks(tmp_path):
    def stop(label, done, total):
        if label.startswith("Simulating") and "draw 3" in label:
            raise KeyboardInterrupt

    options, out = NET1 | {"draws": 3}, tmp_path / "pool.npz"
    with pytest.raises(KeyboardInterrupt):
        sensorctl.build("contamination", "example:Net1", out=out, progress=stop, **options)
    assert (
        sensorctl.build("contamination", "example:Net1", out=out, **options)["resumed_chunks"] >= 2
    )
    assert list(tmp_path.iterdir()) == [out]
    direct = sensorctl.evaluate("contamination", "example:Net1", at=AT, **options)
    assert sensorctl.evaluate("contamination", out, at=AT).scenarios == direct.scenarios


def test_a_pool_that_will_not_fit_is_refused_in_its_first_chunks(monkeypatch, tmp_path):
    monkeypatch.setattr(f"{Context.__module__}.available_bytes", lambda: 20e6)
    labels = []
    with pytest.raises(InputError, match="A pool of 9,000 scenarios would need about"):
        sensorctl.build(
            "contamination",
            "example:Net1",
            draws=9000,
            out=tmp_path / "pool.npz",
            progress=lambda label, *_: labels.append(label),
            **NET1,
        )
    assert not any("draw 2" in label for label in labels)


def test_models_whose_ids_differ_are_refused_before_any_simulation(files):
    labels = []
    with pytest.raises(
        InputError, match=r"extra\.inp: has 1 link that the first model lacks \(new\)"
    ):
        sensorctl.solve(
            "contamination",
            files[1],
            models=files["extra"],
            progress=lambda *said: labels.append(said[0]),
        )
    assert labels == ["Reading"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("example:Net1", {"demand_factors": "0.8,-1"}, "--demand-factors: must be above 0"),
        ("example:Net1", {"demand_factors": "1,1"}, "different factors"),
        ("example:Net1", {"demand_error": "5%"}, "goes with --draws"),
        ("example:Net1", {"draws": 2, "roughness_error": 1}, "under 100%"),
        ("example:Net1", {"draws": 10**6}, "at most 10,000 scenarios"),
        ("example:Net1", {"pool": "worst"}, "--pool needs several scenarios"),
        ("example:Net1", {"models": "nowhere.inp"}, "nowhere.inp: no such file"),
        (np.eye(3), {"demand_factors": "0.8,1.2"}, "needs a network"),
        (np.eye(3), {"models": [np.eye(4)]}, "lacks 1 site"),
    ],
)
def test_bad_scenarios_are_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        sensorctl.solve("coverage", source, sensors=1, **options)
