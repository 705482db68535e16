"""Sensors that fail, through the public functions."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl._cli import main
from tests.data import outside
from tests.shell import words_of

NET1 = {"start_every": "8h", "duration": "36h", "step": "20min"}
PUBLISHED = ["115", "119", "127", "209", "267"]


def toolkit(verb, **options):
    folder = outside("wst-net3")
    nodemap = folder / "Net3.nodemap"
    return verb("contamination", folder / "Net3_ec.impact", nodemap=nodemap, **options)


def by_patterns(value_at, chances):
    """The mean, over every pattern of working sensors, of the value of those alone."""
    total = 0
    for works in itertools.product([False, True], repeat=len(chances)):
        odds = np.where(works, list(chances.values()), 1 - np.array(list(chances.values()))).prod()
        total += odds * value_at(list(itertools.compress(chances, works)))
    return total


def sure_value(problem, source, **options):
    baseline = sensorctl.evaluate(problem, source, at="10", **options).baseline
    return lambda at: (
        sensorctl.evaluate(problem, source, at=at, **options).value if at else baseline
    )


@pytest.mark.parametrize("file", ["Net3.reliability.csv", "Net3.imperfectsc"])
def test_the_toolkits_published_value(file):
    result = toolkit(sensorctl.evaluate, at=PUBLISHED, reliability=outside("wst-net3") / file)
    assert result.value == pytest.approx(16472.1977, abs=1e-4)


@pytest.mark.parametrize("solver", [None, "cbc"])
@pytest.mark.parametrize(
    ("given", "best"), [("Net3.reliability.csv", 11309.6197), (0.75, 12015.0114)]
)
def test_the_toolkits_optima_are_proved(given, best, solver):
    reliability = outside("wst-net3") / given if isinstance(given, str) else given
    result = toolkit(sensorctl.solve, sensors=5, reliability=reliability, solver=solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(best, abs=1e-4))


def test_the_best_perfect_sensors_do_badly_there():
    file = outside("wst-net3/Net3.reliability.csv")
    result = toolkit(sensorctl.evaluate, at="113,121,141,163,209", reliability=file)
    assert (result.value, result.failures["all_working"]) == pytest.approx((19934, 8655.8), abs=0.5)


@pytest.mark.parametrize(
    ("problem", "options", "asked"),
    [
        ("coverage", {"range": "2.5km"}, [{}, {"redundancy": 2}]),
        ("contamination", NET1, [{}, {"objective": "volume"}, {"objective": "likelihood"}]),
        ("impact", {}, [{}, {"objective": "damage"}, {"objective": "detected"}]),
    ],
)
def test_each_problem_gives_the_mean_over_failure_patterns(problem, options, asked, tmp_path):
    saved, chances = tmp_path / "saved.npz", {"12": 0.9, "22": 0.4, "31": 0.7}
    sensorctl.build(problem, "example:Net1", out=saved, **options)
    for each in asked:
        sure = sure_value(problem, saved, **each)
        reliability = chances | {"__default": 1}
        result = sensorctl.evaluate(
            problem, saved, at=list(chances), reliability=reliability, **each
        )
        assert result.value == pytest.approx(by_patterns(sure, chances))
        assert result.failures["all_working"] == pytest.approx(sure(list(chances)))
        assert result.label.startswith("expected ")
        assert result.lead.startswith("Counting failures")
        assert any("If no sensor failed" in sentence for sentence in result.comparisons)


def test_classes_are_found_by_their_headings():
    kinds = pd.DataFrame({"reliability": [0.5, 0.9], "class": ["poor", "good"]})
    sites = pd.DataFrame({"class": ["good", "poor"] * 3, "note": "x", "id": list("FEDCBA")})
    result = sensorctl.evaluate(
        "coverage", MATRIX, at="A,B", reliability=kinds, sensor_classes=sites
    )
    assert result.value == pytest.approx(detected({"A": 0.5, "B": 0.9}))


def test_sure_sensors_change_nothing():
    plain, sure = (
        sensorctl.solve("coverage", "example:Net1", sensors=2, **more)
        for more in ({}, {"reliability": "100%"})
    )
    assert (sure.value, sure.label, sure.lead, sure.failures) == (
        plain.value,
        plain.label,
        plain.lead,
        None,
    )


MATRIX = pd.DataFrame(
    np.random.default_rng(3).random((14, 6)) < 0.35, columns=list("ABCDEF")
).astype(int)


def detected(chances):
    misses = [(1 - chance) ** MATRIX[site] for site, chance in chances.items()]
    return (1 - np.prod(misses, axis=0)).sum() if misses else 0


@pytest.mark.parametrize("solver", ["cbc", "matheuristic"])
def test_device_types_with_an_existing_sensor_and_phases(solver):
    kinds = {"cheap": (1, 0.5), "good": (2, 0.95)}
    devices = pd.DataFrame(
        [(k, *v) for k, v in kinds.items()], columns=["type", "cost", "reliability"]
    )
    best = 0
    for plan in itertools.product([None, *itertools.product(kinds, (0, 1))], repeat=5):
        built = [
            {
                site: each[0]
                for site, each in zip("BCDEF", plan, strict=True)
                if each and each[1] <= phase
            }
            for phase in (0, 1)
        ]
        if all(
            sum(kinds[k][0] for k in b.values()) <= most
            for b, most in zip(built, (2, 4), strict=True)
        ):
            values = [detected({"A": 0.5} | {s: kinds[k][1] for s, k in b.items()}) for b in built]
            best = max(best, np.mean(values))
    result = sensorctl.solve(
        "coverage", MATRIX, devices=devices, existing="A:cheap", phase_budgets="2,4", solver=solver
    )
    assert (result.status, result.value) == ("optimal", pytest.approx(best))
    assert result.before == pytest.approx(detected({"A": 0.5}))


def test_a_catalogue_may_differ_in_range_and_reliability():
    rows = [("near", 1, "1km", "90%"), ("far", 2, "3km", "50%")]
    devices = pd.DataFrame(rows, columns=["type", "cost", "range", "reliability"])

    def value(**options):
        return sensorctl.evaluate("coverage", "example:Net1", **options).value

    assert value(at="22:far", devices=devices) == pytest.approx(0.5 * value(at="22", range="3km"))
    both = value(at="22:near", devices=devices, reliability=0.5)
    assert both == pytest.approx(0.45 * value(at="22", range="1km"))


def test_a_limit_is_on_the_expected_value_too():
    options = NET1 | {"at": "12,31", "reliability": 0.6}
    alone = sensorctl.evaluate("contamination", "example:Net1", objective="likelihood", **options)
    limits = ["likelihood=0.99", "volume:worst=1"]
    both = sensorctl.evaluate("contamination", "example:Net1", limit=limits, **options)
    assert both.limits[0]["value"] == pytest.approx(alone.value)
    assert any("judged as if no sensor failed" in warning for warning in both.warnings)


@pytest.mark.parametrize("out", [1, 2])
def test_the_worst_outage_is_reported_and_optimised(out):
    def worst(sites):
        return min(
            detected(dict.fromkeys(left, 1)) for left in itertools.combinations(sites, 4 - out)
        )

    scored = sensorctl.evaluate("coverage", MATRIX, at="A,B,C,D", outages=out)
    assert (scored.value, scored.failures["worst"]) == (
        detected(dict.fromkeys("ABCD", 1)),
        worst("ABCD"),
    )
    left = set("ABCD") - set(scored.failures["worst_without"])
    assert detected(dict.fromkeys(left, 1)) == worst("ABCD")
    solved = sensorctl.solve("coverage", MATRIX, sensors=4, survive=out)
    best = max(map(worst, itertools.combinations("ABCDEF", 4)))
    assert (solved.status, solved.value, solved.failures["worst"]) == ("optimal", best, best)


def test_outages_with_too_many_cases_are_not_tried():
    matrix = np.eye(60)
    with pytest.raises(InputError, match="too many for a search"):
        sensorctl.solve("coverage", matrix, sensors=50, survive=5)
    plan = sensorctl.solve("coverage", matrix, sensors=50, outages=10, solver="greedy")
    assert (plan.failures["out"], plan.failures["worst"]) == (1, 49)
    assert any("too many ways for 10 of 50" in warning for warning in plan.warnings)


def test_outages_are_reported_for_devices_that_go_anywhere():
    plan = sensorctl.solve(
        "length", "example:Net1", radius=15, sensors=3, solver="sequential", outages=1
    )
    assert plan.failures["worst"] == pytest.approx(plan.value - max(s.loses for s in plan.sensors))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("coverage", {"reliability": 1.5}, "--reliability: must be at most 1"),
        ("coverage", {"reliability": "-0.1"}, "--reliability: must be 0 or more"),
        ("coverage", {"reliability": float("nan")}, "--reliability"),
        ("coverage", {"reliability": 0.9, "sensors": None}, "Give --sensors"),
        ("coverage", {"reliability": 0.9, "objective": "worst-missed"}, "no meaning"),
        ("coverage", {"reliability": 0.9, "sensor_classes": "x"}, "--sensor-classes needs"),
        ("contamination", {"reliability": 0.9, "statistic": "worst", **NET1}, "no meaning"),
        ("testcover", {"reliability": 0.9}, "no meaning"),
        ("length", {"reliability": 0.9, "radius": 15}, "no meaning"),
        ("length", {"survive": 1, "radius": 15}, "--survive"),
    ],
)
def test_what_has_no_meaning_is_refused(problem, options, message):
    with pytest.raises(InputError, match=message):
        sensorctl.solve(problem, "example:Net1", **{"sensors": 2} | options)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"reliability": "id,value\nA,1\nB,1.2\n__default,1\n"}, r"reliability.csv, line 3.*1\.2"),
        ({"reliability": "id,value\nA,1\nB,-1\n__default,1\n"}, "reliability.csv, line 3"),
        ({"reliability": "id,value\nA,1\n"}, "no reliability for 5 sites"),
        ({"devices": "type,cost,reliability\na,1,1\nb,1,90\n"}, "devices.csv, line 3.*90"),
        ({"reliability": "1 0.5\n2 7\n", "sensor_classes": "1 1\n"}, "reliability.csv, line 2"),
        ({"reliability": "1 0.5\n2 1\n", "sensor_classes": "1 1\n2 3\n"}, "classes.csv, line 2"),
        ({"reliability": "1 0.5\n2 1\n", "sensor_classes": "A 1\nB 2\n"}, "no class for 4 sites"),
    ],
)
def test_a_bad_file_is_named_with_the_place(files, message, tmp_path):
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sensorctl.solve("coverage", MATRIX, sensors=2, **{n: tmp_path / f"{n}.csv" for n in files})


def test_the_command_line_repeats_itself(capsys):
    words = ["solve", "coverage", "example:Net1", "--sensors", "2", "--reliability", "80%"]
    assert main([*words, "--json"]) == 0
    assert words_of(json.loads(capsys.readouterr().out)["command"])[1:] == words
