from itertools import combinations

import numpy as np
import pytest

import sensorctl
from tests.impact.samples import FLOODS, MINUTES, worked_example

IMPACTS = np.array([5.76, 1.44, 0, 0, 1.4, 1.1, 0])
PAPERS = ["mni", "mri"]


def ids(result):
    return [sensor.id for sensor in result.sensors]


def random_tables(seed, leaks=14, sites=9, regions=6):
    random = np.random.default_rng(seed)
    sensed = random.random((leaks, sites)) < 0.3
    minutes = np.where(sensed, random.uniform(0.2, 20, sensed.shape), np.inf)
    floods = random.random((leaks, regions)) * (random.random((leaks, regions)) < 0.5)
    floods[np.arange(leaks), random.integers(regions, size=leaks)] += 0.1
    return minutes, floods, random.uniform(0.1, 1, regions)


def solve(tables, **options):
    return sensorctl.solve("impact", tables[0], flood=tables[1], criticality=tables[2], **options)


def printed_mni(minutes, floods, criticality):
    impacts, first, chosen = floods @ criticality, np.full(len(minutes), np.inf), []
    while (np.isinf(first) & np.isfinite(minutes).any(axis=1)).any():
        utilities = np.where(minutes < first[:, None], impacts[:, None] / minutes, 0).sum(axis=0)
        chosen.append(int(utilities.argmax()))
        first = np.minimum(first, minutes[:, chosen[-1]])
    return chosen


def printed_mri(minutes, floods, criticality):
    left = [leak for leak in range(len(minutes)) if np.isfinite(minutes[leak]).any()]
    uncovered, queue, chosen = set(left), list(np.argsort(-criticality)), []
    while uncovered:
        queue.append(region := queue.pop(0))
        leak = max(left, key=lambda leak: floods[leak, region])
        if floods[leak, region] > 0:
            left.remove(leak)
            chosen.append(int(minutes[leak].argmin()))
            uncovered -= set(np.flatnonzero(np.isfinite(minutes[:, chosen[-1]])))
    return list(dict.fromkeys(chosen))


@pytest.mark.parametrize("solver", PAPERS)
def test_the_worked_example(tmp_path, solver):
    result = sensorctl.solve("impact", **worked_example(tmp_path), solver=solver)
    assert ids(result) == ["s1", "s6", "s2", "s5", "s7"]
    assert result.value == pytest.approx(42.6)
    assert (result.status, result.unseen) == ("feasible", ())
    assert result.scene.layers[1].values == pytest.approx(IMPACTS)


@pytest.mark.parametrize(("solver", "printed"), [("mni", printed_mni), ("mri", printed_mri)])
@pytest.mark.parametrize("seed", range(12))
def test_the_heuristics_choose_as_the_printed_algorithms_do(solver, printed, seed):
    tables = random_tables(seed)
    order = printed(*tables)
    assert set(map(int, ids(solve(tables, solver=solver)))) == set(order)
    assert set(map(int, ids(solve(tables, solver=solver, sensors=3)))) == set(order[:3])


@pytest.mark.parametrize("objective", ["utility", "damage"])
def test_cbc_finds_the_optimum_of_brute_force(objective):
    minutes, floods, criticality = tables = random_tables(1)
    impacts, weights = floods @ criticality, np.arange(14.0)
    firsts = [minutes[:, sites].min(axis=1) for sites in combinations(range(9), 3)]
    best = {
        "utility": max((weights * impacts / first).sum() for first in firsts),
        "damage": min(
            np.average(impacts * np.minimum(first, 15), weights=weights) for first in firsts
        ),
    }
    result = solve(
        tables,
        objective=objective,
        sensors=3,
        solver="cbc",
        weights=weights,
        undetected_time="15min",
    )
    assert (result.status, result.value) == ("optimal", pytest.approx(best[objective]))
    assert any("within 15 minutes" in text for text in result.warnings) == (objective == "damage")


@pytest.mark.parametrize("solver", PAPERS)
def test_full_coverage_short_of_the_best_utility_is_said(solver):
    tables = np.array([[1.0, 9], [5, 4]]), np.diag([2.0, 1]), [1, 0.5]
    result = solve(tables, solver=solver)
    assert (ids(result), result.value) == (["0"], pytest.approx(2.1))
    assert any("its own rule" in warning for warning in result.warnings)
    assert solve(tables, solver=solver, target=2.12).value == pytest.approx(2.125)


@pytest.mark.parametrize("solver", PAPERS)
def test_sites_and_budgets_are_honoured(tmp_path, solver):
    example = worked_example(tmp_path) | {"solver": solver}
    result = sensorctl.solve("impact", **example, require="s4", forbid="s1", sensors=3)
    assert set(ids(result)) == {"s4", "s2", "s6"}
    result = sensorctl.solve("impact", **example, costs=[9, 1, 1, 1, 1, 1, 1], budget=2)
    assert set(ids(result)) == {"s2", "s6"}
    result = sensorctl.solve("impact", **example, candidates="s3,s6")
    assert (set(ids(result)), result.unseen) == ({"s3", "s6"}, ("l5", "l4", "l7"))
    result = sensorctl.solve("impact", **example, sensors=7)
    assert len(result.sensors) == 5
    assert any("which took 5 sensors" in warning for warning in result.warnings)


@pytest.mark.parametrize("solver", PAPERS)
def test_what_the_heuristics_cannot_do_is_refused(tmp_path, solver):
    with pytest.raises(sensorctl.InputError, match="a rule on several sites together"):
        sensorctl.solve("impact", **worked_example(tmp_path), solver=solver, at_most="1:s1,s2")
    with pytest.raises(sensorctl.InputError, match="flood levels"):
        sensorctl.solve("coverage", np.eye(2), solver=solver)


@pytest.mark.parametrize("solver", ["cbc", "matheuristic", "greedy"])
def test_with_no_limit_even_a_harmless_leak_is_detected(tmp_path, solver):
    result = sensorctl.solve("impact", **worked_example(tmp_path), solver=solver)
    assert (result.cost, result.value, result.unseen) == (5, pytest.approx(42.6), ())
    assert result.status == "optimal" or solver == "greedy"


@pytest.mark.parametrize("solver", ["cbc", "matheuristic"])
def test_the_best_utility_that_detects_every_leak_agrees_with_brute_force(solver):
    minutes, floods, criticality = tables = random_tables(0)
    detectable = np.isfinite(minutes).any(axis=1)
    firsts = [minutes[:, sites].min(axis=1) for sites in combinations(range(9), 5)]
    utilities = np.array([(floods @ criticality / first).sum() for first in firsts])
    best = utilities[[np.isfinite(first[detectable]).all() for first in firsts]].max()
    result = solve(tables, sensors=5, limit="detected=100%", solver=solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(best))
    assert best < utilities.max()


def test_the_lead_tells_what_is_detected_and_how_soon(tmp_path):
    lead = sensorctl.evaluate("impact", **worked_example(tmp_path), at="s2,s6").lead
    assert lead == (
        "3 of 7 leaks would be detected, which account for 86% of the harm from flooding; "
        "half of them within 0.3 minutes."
    )


def test_a_table_in_which_nothing_is_sensed_needs_no_sensor():
    result = solve((np.full((2, 2), np.inf), np.eye(2), [1, 1]))
    assert (result.sensors, result.lead) == ((), "None of the 2 leaks would be detected.")


def test_metrics_of_a_given_placement(tmp_path):
    example = worked_example(tmp_path) | {"at": "s2,s6", "undetected_time": "1h"}
    metrics = sensorctl.evaluate("impact", **example, failure_share="100%").metrics
    damage = (5.76 * 7.2 + 1.44 * 0.3 + 1.4 * 60 + 1.1 * 0.2) / 7
    assert metrics["random_impact"] == pytest.approx(damage)
    assert metrics["random_cost_effectiveness"] == pytest.approx(2 * damage)
    assert metrics["random_detection_minutes"] == pytest.approx(7.7 / 3)
    assert metrics["random_share_detected"] == pytest.approx(3 / 7)
    assert metrics["clustered_impact"] is None
    metrics = sensorctl.evaluate("impact", **example, failure_share="30%").metrics
    assert metrics["critical_impact"] == pytest.approx((5.76 * 7.2 + 1.44 * 0.3) / 2)
    assert metrics == sensorctl.evaluate("impact", **example, failure_share="30%").metrics
    assert metrics != sensorctl.evaluate("impact", **example, failure_share="30%", seed=1).metrics


def test_clustered_leaks_are_neighbours():
    from sensorctl_impact._evaluation import clustered_leaks

    points = np.column_stack([np.arange(1000.0), np.zeros(1000)])
    struck = clustered_leaks(points, 32, 3, np.random.default_rng(0))
    assert sorted(map(len, np.split(struck, np.flatnonzero(np.diff(struck) > 1) + 1))) == [
        10,
        11,
        11,
    ]


def test_tables_are_matched_by_id_and_may_be_transposed(tmp_path):
    header, *rows = FLOODS.splitlines()
    columns = zip(*(line.split(",") for line in MINUTES.splitlines()), strict=True)
    minutes = "".join(",".join(column) + "\n" for column in columns)
    example = worked_example(tmp_path, minutes, "\n".join([header, *rows[::-1], ""]))
    result = sensorctl.solve("impact", **example, transpose=True, solver="mni")
    assert result.value == pytest.approx(42.6)
    with pytest.raises(sensorctl.InputError, match="--transpose"):
        sensorctl.solve("impact", **example)


def test_a_time_of_zero_is_raised_to_the_floor(tmp_path):
    example = worked_example(tmp_path, MINUTES.replace("l1,0.2", "l1,0"))
    result = sensorctl.evaluate("impact", **example, at="s1")
    assert result.value == pytest.approx(5.76 * 6)
    assert "of 0 became 0.167 minutes" in result.warnings[0]


@pytest.mark.parametrize(
    ("floods", "options", "message"),
    [
        (FLOODS.replace("l3,0,0,0,0,0\n", ""), {}, "no row for 1 leak: l3"),
        (FLOODS.replace("3.4", "inf"), {}, "l1 in r1 is infinite"),
        (FLOODS.replace("r5", "r6"), {}, "no region 'r5'"),
        (FLOODS, {"flood": np.ones((3, 5))}, "3 rows for 7 leaks"),
        (FLOODS, {"criticality": None}, "needs both"),
        (FLOODS, {"threshold": "1m"}, "--threshold does not apply"),
        (FLOODS, {"report_every": "1h"}, "--report-every does not apply"),
        (FLOODS, {"facility_weight": 1}, "--facility-weight does not apply"),
        (FLOODS, {"failure_clusters": 2}, "--failure-clusters does not apply"),
    ],
)
def test_bad_tables_are_refused(tmp_path, floods, options, message):
    with pytest.raises(sensorctl.InputError, match=message):
        sensorctl.solve("impact", **worked_example(tmp_path, floods=floods) | options)


def test_saved_tables_give_the_same_answer(tmp_path):
    sensorctl.build("impact", **worked_example(tmp_path), out=tmp_path / "saved.npz")
    result = sensorctl.solve("impact", tmp_path / "saved.npz", solver="mri")
    assert ids(result) == ["s1", "s6", "s2", "s5", "s7"]
