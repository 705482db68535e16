"""Whole questions: limits, warnings, findings and the augmented greedy."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, milp

import sensorctl
from sensorctl import InputError
from sensorctl.linear import Rows
from sensorctl.plugin import Context, Question, Task
from sensorctl.testing import SolverSuite
from sensorctl_network import SensingOptions, read_detections
from sensorctl_testcover import _distances, _groups, _pairs, _program, _questions, _reduction
from sensorctl_testcover._plugin import Identifying
from tests.testcover.reference import differing_sites

BURSTS = {
    "pipe": ["p1", "p2", "p3", "p4", "p5"],
    "a": [1, 1, 1, 0, 0],
    "b": [0, 0, 1, 1, 0],
    "c": [0, 0, 0, 1, 0],
}


def ids(result):
    return sorted(sensor.id for sensor in result.sensors)


def random_table(readings, sites, seed=0):
    rows = np.random.default_rng(seed).choice(3, (readings, sites), p=[0.7, 0.2, 0.1])
    table = {f"s{site}": rows[:, site] for site in range(sites)} | {"state": range(readings)}
    return table, list(differing_sites(rows.tolist(), range(readings)).values())


def test_equal_bursts_and_no_burst_are_states():
    result = sensorctl.solve("testcover", BURSTS)
    assert (result.metrics["readings"], result.value, ids(result)) == (4, 6, ["a", "b"])
    silent, merged = result.warnings
    assert "No site senses 1 burst" in silent and "p5" in silent
    assert "p2 as p1" in merged


def test_groups_say_where_to_dig():
    metrics = sensorctl.evaluate("testcover", BURSTS, at="a,c").metrics
    assert metrics["groups"] == [
        {"group": 0, "members": ["p5"], "fires": []},
        {"group": 1, "members": ["p1", "p2", "p3"], "fires": ["a"]},
        {"group": 2, "members": ["p4"], "fires": ["c"]},
    ]
    assert [metrics[key] for key in ("bursts_located", "bursts_missed", "largest_group")] == [
        1,
        1,
        3,
    ]
    assert metrics["rows"] is None


def test_the_map_shows_each_pipes_group():
    result = sensorctl.solve("testcover", "example:Net3", sensors=4, solver="greedy")
    detections = read_detections("example:Net3", SensingOptions(), Context())
    sites = [detections.sites.ids.index(sensor.id) for sensor in result.sensors]
    fired = detections.matrix.toarray()[:, sites]
    sizes = (fired[:, None] == fired).all(axis=2).sum(axis=1)
    (layer,) = result.scene.layers
    assert layer.ids == detections.events
    np.testing.assert_array_equal(layer.values, np.where(fired.any(axis=1), sizes, np.nan))
    assert [seen.tolist() for seen in layer.seen] == [np.flatnonzero(f).tolist() for f in fired.T]
    for group in result.metrics["groups"]:
        for pipe in group["members"]:
            assert layer.notes[layer.ids.index(pipe)].startswith(f"Group {group['group']}: ")


def test_pairs_that_the_allowed_sites_cannot_separate_are_named_and_left_out():
    result = sensorctl.solve("testcover", BURSTS, forbid="b")
    assert (result.status, result.value, ids(result)) == ("optimal", 5, ["a", "c"])
    assert "No allowed site tells apart 1 pair of readings: p1 vs p3." in result.warnings[-1]


def test_redundancy_on_a_matrix_leaves_out_what_it_cannot_have():
    result = sensorctl.solve("testcover", BURSTS, redundancy=2)
    assert (result.status, result.value) == ("optimal", 4)
    assert "no burst vs p1, p1 vs p3. Such pairs are left out" in result.warnings[-1]


@pytest.mark.parametrize("redundancy", [1, 2])
def test_equal_readings_of_different_states_are_never_demanded(redundancy):
    table = {"a": [0, 0, 1], "b": [0, 0, 1], "state": ["dry", "wet", "burst"]}
    result = sensorctl.solve("testcover", table, redundancy=redundancy)
    assert (result.status, result.value, result.cost) == ("optimal", 2, redundancy)
    assert "0 (dry) vs 1 (wet). Such pairs are left out" in result.warnings[0]


def test_many_confused_pairs_are_named_by_their_readings(monkeypatch):
    monkeypatch.setattr(_questions, "_MOST_NAMED_PAIRS", 1)
    result = sensorctl.evaluate("testcover", BURSTS, at="c")
    assert result.unseen == ("no burst", "p1", "p3")
    assert result.unseen_label.startswith("readings")


def test_tolerance_is_not_transitive_and_forgives_rounding():
    table = {"gauge": [1.0, 1.1, 1.2], "state": ["low", "middle", "high"]}
    result = sensorctl.solve("testcover", table, tolerance=0.1)
    assert result.value == 1
    assert result.unseen == ("0 (low) vs 1 (middle)", "1 (middle) vs 2 (high)")


def test_tolerance_can_be_swept():
    rows = np.array([[1.0], [1.1], [1.3]])
    results = sensorctl.sweep("testcover", rows, tolerance="0..0.3:0.1", solver="greedy")
    assert [result.value for result in results] == [3, 2, 1, 0]


@pytest.mark.parametrize("stated", [0, 1000], ids=["cuts", "rows"])
@pytest.mark.parametrize("redundancy", [1, 2])
def test_cbc_proves_a_budget_and_a_partial_target(monkeypatch, stated, redundancy):
    monkeypatch.setattr(_program, "_MOST_STATED_PAIRS", stated)
    table, pairs = random_table(12, 7)
    best = max(
        sum(len(sites.intersection(chosen)) >= redundancy for sites in pairs)
        for chosen in combinations(range(7), 3)
    )
    options = {"solver": "cbc", "redundancy": redundancy}
    within = sensorctl.solve("testcover", table, sensors=3, **options)
    beyond = sensorctl.solve("testcover", table, target=best + 1, **options)
    assert (within.status, within.value) == ("optimal", best)
    assert (beyond.status, beyond.cost) == ("optimal", 4)


@pytest.mark.parametrize("solver", ["cbc", None])
def test_a_table_that_will_not_reduce_is_still_solved(monkeypatch, solver):
    table, _ = random_table(25, 14)
    reduced = sensorctl.solve("testcover", table, solver="cbc")
    monkeypatch.setattr(_reduction, "_FREE_STEPS", -(10**9))
    monkeypatch.setattr(_reduction, "_FEW_ROWS", 0)
    monkeypatch.setattr(_program, "_MOST_STATED_PAIRS", 0)
    result = sensorctl.solve("testcover", table, solver=solver)
    assert reduced.metrics["rows"] and result.metrics["rows"] is None
    assert (result.status, result.cost) == ("optimal", reduced.cost)


def posed(table, context, **options):
    problem, options = Identifying(), Identifying.options(**options)
    readings = problem.load(table, options, Context())
    objective = problem.objective(Question(readings, "identified", options), context)
    return readings, objective, np.ones(len(readings.sites), dtype=bool)


def test_a_reduction_gives_way_to_the_time_limit_and_is_tried_again():
    late = [True]
    _, objective, allowed = posed("example:ky4", Context(out_of_time=lambda: late[0]))
    assert objective.cover(objective.perfect, allowed) is None
    late[0] = False
    assert objective.cover(objective.perfect, allowed) is not None


def test_noise_and_small_inputs_need_no_compiled_code(monkeypatch):
    for module, kernel in (
        (_reduction, "_sift"),
        (_reduction, "_candidates"),
        (_distances, "_survey"),
        (_pairs, "_close"),
    ):
        monkeypatch.delattr(module, kernel)
    noise = np.random.default_rng(0).normal(size=(1100, 50)).round(2)
    result = sensorctl.solve("testcover", noise, tolerance=0.25, solver="greedy")
    assert (result.value, result.metrics["rows"]) == (1100 * 1099 / 2, None)
    monkeypatch.delattr(_groups, "move_sites")
    for options in ({}, {"sensors": 4}, {"redundancy": 2}):
        assert sensorctl.solve("testcover", "example:Net3", solver="greedy", **options).sensors


def test_silent_bursts_bound_the_pairs_under_a_budget():
    readings, objective, _ = posed("example:ky4", Context())
    program = objective.program(Task(readings.sites, objective, sensors=20))
    rows = [program.rows, Rows([np.arange(len(program.value)) < len(readings.sites)], upper=20)]
    for _ in range(2):
        stated = Rows.stack(rows)
        x = milp(
            -program.value,
            bounds=Bounds(program.lower, program.upper),
            constraints=(stated.matrix, stated.lower, stated.upper),
        ).x
        rows.append(program.separate(x))
    value = sensorctl.solve("testcover", "example:ky4", sensors=20, solver="greedy").value
    assert 0 < program.offset + program.value @ x - value < 0.35 * (objective.perfect - value)


@pytest.mark.parametrize("seed", range(5))
def test_augmented_greedy_takes_the_best_site_at_each_step(seed):
    table, pairs = random_table(30, 20, seed)
    costs, chosen = np.random.default_rng(seed).integers(1, 3, 20), []
    while any(pairs):
        gains = [sum(site in sites for sites in pairs) for site in range(20)]
        chosen.append(np.argmax(gains / costs))
        pairs = [sites for sites in pairs if chosen[-1] not in sites]
    result = sensorctl.solve("testcover", table, costs=costs, solver="augmented-greedy")
    assert ids(result) == sorted(f"s{site}" for site in chosen)
    assert (result.status, result.bound) == ("feasible", None)


def test_augmented_greedy_keeps_a_groups_cap_and_takes_no_other_problem():
    how = {"solver": "augmented-greedy", "sensors": 2}
    first = ids(sensorctl.solve("testcover", BURSTS, **how))
    capped = sensorctl.solve("testcover", BURSTS, at_most=f"1:{','.join(first)}", **how)
    assert len(first) == 2
    assert len(set(ids(capped)) & set(first)) == 1
    with pytest.raises(InputError, match="only test cover"):
        sensorctl.solve("coverage", BURSTS, **how)


class TestAugmentedGreedy(SolverSuite):
    solver = "augmented-greedy"
    examples = 15
