import itertools

import networkx
import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl.testing import ProblemSuite
from sensorctl_contamination._graph import entropic_degrees, node_coverage
from sensorctl_contamination._instance import NetworkSites
from sensorctl_network import read_network
from tests.contamination.samples import LINE, first_steps, simulated, written
from tests.data import network

STUDY = {"start_every": "6h", "duration": "40h"}


@pytest.fixture(scope="module")
def net1(tmp_path_factory):
    path = tmp_path_factory.mktemp("net1") / "net1.npz"
    sensorctl.build("contamination", "example:Net1", out=path, **STUDY)
    return path


@pytest.fixture(scope="module")
def bwsn(tmp_path_factory):
    path = tmp_path_factory.mktemp("bwsn") / "bwsn.npz"
    sensorctl.build("contamination", network("BWSN_Network_1"), out=path, start_every="5min")
    return path


@pytest.fixture(scope="module")
def minutes():
    return 5 * first_steps(simulated("example:Net1", **STUDY))


def solve(source, **options):
    return sensorctl.solve("contamination", source, **options)


def evaluate(source, **options):
    return sensorctl.evaluate("contamination", source, **options)


def firsts(minutes, count):
    """For every placement of so many sensors: its sites, and each event's first detection."""
    for sites in itertools.combinations(range(minutes.shape[1]), count):
        yield list(sites), minutes[:, sites].min(axis=1)


def spreads(source):
    model = read_network(source, Context())
    return entropic_degrees(model) * (len(model.node_ids) - 1) / networkx.diameter(model.graph())


class TestContract(ProblemSuite):
    problem = "contamination"
    examples = 10


@pytest.mark.parametrize(
    ("options", "statistic"),
    [
        ({}, np.mean),
        ({"statistic": "worst"}, np.max),
        ({"statistic": "cvar", "tail": "25%"}, lambda times: np.sort(times)[-11:].mean()),
        ({"weights": np.arange(44)}, lambda times: np.average(times, weights=np.arange(44))),
    ],
)
def test_least_time_is_that_of_brute_force(net1, minutes, options, statistic):
    left = np.tile([2400, 2040, 1680, 1320], 11)
    best = min(statistic(np.minimum(first, left)) for _, first in firsts(minutes, 2))
    result = solve(net1, sensors=2, **options)
    assert (result.status, result.value) == ("optimal", pytest.approx(best))


def test_a_limit_on_another_measure_takes_its_own_option(net1, minutes):
    allowed = [first for _, first in firsts(minutes, 2) if (first <= 60).sum() >= 12]
    best = max(np.isfinite(first).mean() for first in allowed)
    result = solve(net1, sensors=2, objective="likelihood", limit="covered=12", within="1h")
    assert result.value == pytest.approx(best)
    assert best < solve(net1, sensors=2, objective="likelihood").value


def test_the_front_by_weights_follows_the_equations(net1, minutes):
    gains = spreads("example:Net1")
    points = [((first > 120).sum() / 110, gains[s].sum()) for s, first in firsts(minutes, 2)]
    options = {"sensors": 2, "objective": "covered-spread", "balance": "0..1:0.1"}
    front = sensorctl.sweep("contamination", net1, **options)
    best = [min(w * f1 - (1 - w) * f2 for f1, f2 in points) for w in np.linspace(0, 1, 11)]
    assert [result.value for result in front] == pytest.approx(best)


def test_the_front_by_constraint_is_every_undominated_point(net1, minutes):
    gains = spreads("example:Net1")
    points = {((first <= 180).sum(), gains[s].sum()) for s, first in firsts(minutes, 3)}
    kept = [p for p in points if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points)]
    options = {"sensors": 3, "objective": "covered", "against": "spread", "within": "3h"}
    front = sensorctl.sweep("contamination", net1, **options)
    found = [(result.value, result.metrics["spread"]) for result in front]
    assert len(kept) > 1
    assert np.array(found) == pytest.approx(np.array(sorted(kept, reverse=True)))


@pytest.mark.parametrize(
    ("objective", "best"), [("likelihood", 0.8396), ("covered", 7048), ("time", 1624.8)]
)
def test_all_events_of_bwsn_1(bwsn, objective, best):
    result = solve(bwsn, sensors=5, objective=objective)
    assert (result.status, result.value) == ("optimal", pytest.approx(best, rel=1e-4))
    assert result.metrics["events"] == 37152


def test_node_weights_are_the_papers():
    weights = entropic_degrees(read_network(network("BWSN_Network_1"), Context()))
    table_4 = [0.01537, 0.02857, 0.00943, 0.01242, 0.02077, 0.01968, 0.00837, 0.00251]
    assert weights[:8] == pytest.approx(table_4, abs=5e-6)
    assert weights[-3:].tolist() == [0, 0, 0]


def test_node_coverage_is_by_component():
    sites = NetworkSites("abcdefgh", link_nodes=np.array([[0, 1], [1, 2], [1, 3], [4, 5], [5, 6]]))
    assert node_coverage(sites).tolist() == [1.5] * 4 + [1] * 3 + [0]


@pytest.mark.parametrize(
    ("solver", "nodes"),
    [("betweenness", {20, 22, 23, 30, 31}), ("closeness", {21, 22, 23, 30, 31})],
)
def test_most_central_nodes_of_bwsn_1(bwsn, solver, nodes):
    result = solve(bwsn, sensors=5, solver=solver)
    assert {sensor.id for sensor in result.sensors} == {f"JUNCTION-{node}" for node in nodes}
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.parametrize("solver", ["degree", "betweenness", "closeness"])
def test_baselines_follow_networkx_within_the_constraints(net1, solver):
    graph = read_network("example:Net1", Context()).graph()
    scores = getattr(networkx, f"{solver}_centrality")(graph)
    order = sorted(graph, key=lambda node: -round(scores[node], 9))

    def chosen(**options):
        return {sensor.id for sensor in solve(net1, solver=solver, **options).sensors}

    assert chosen(sensors=3) == set(order[:3])
    assert chosen(sensors=3, forbid=order[0], require=order[-1]) == {*order[1:3], order[-1]}
    costs = {node: 9 if node == order[1] else 1 for node in graph}
    assert chosen(budget=2, costs=costs) == {order[0], order[2]}
    reached = evaluate(net1, at=order[:4]).value
    assert chosen(target=reached) == set(order[:4])
    with pytest.raises(InputError, match="a limit on another objective"):
        chosen(sensors=3, limit="likelihood=0.5")


def test_a_response_delay_prolongs_harm_but_not_detection(tmp_path):
    study = {"sources": "A", "start_window": "1h", "mass_rate": "60g/min", "at": "B"}
    path = written(tmp_path, LINE)
    prompt, late, never = (evaluate(path, response_delay=d, **study) for d in (0, "1h", "9h"))
    assert (prompt.value, late.value, never.value) == (15, 75, 360)
    assert {result.metrics["detection_minutes"] for result in (prompt, late, never)} == {15}
    # By minute 75, water that left A in the first 49.8 minutes has been served at C.
    masses = [result.metrics["mass_kg"] for result in (prompt, late, never)]
    assert masses == pytest.approx([0, 0.06 * 49.8, 7.2], rel=1e-3)


@pytest.mark.parametrize(
    ("objective", "seen", "unseen"),
    [("volume", 0, 26 * 3), ("mass", 0, 7.2), ("extent", 962.57, 1925.14), ("time", 5, 360)],
)
def test_an_undetected_event_costs_its_value_at_the_end(tmp_path, objective, seen, unseen):
    study = {"sources": "A", "start_window": "1h", "mass_rate": "60g/min", "objective": objective}
    upstream = evaluate(written(tmp_path, LINE), at="R", **study)
    assert upstream.value == pytest.approx(unseen, rel=1e-4)
    assert (upstream.unseen, upstream.metrics["detection_minutes"]) == (("A@0:00",), None)
    assert evaluate(written(tmp_path, LINE), at="A", **study).value == pytest.approx(seen)


def test_metrics_and_map_are_weighted_means_over_detected_events(net1, minutes):
    weights = np.arange(1, 45)
    result = evaluate(net1, at="12,31", weights=weights)
    times = minutes[:, [2, 7]]
    first = times.min(axis=1)
    seen = np.isfinite(first)
    assert result.metrics["likelihood"] == pytest.approx(weights[seen].sum() / weights.sum())
    mean = np.average(first[seen], weights=weights[seen])
    assert result.metrics["detection_minutes"] == pytest.approx(mean)
    layer = result.scene.layers[0]
    by_node = np.ma.average(
        np.ma.array(np.nan_to_num(first, posinf=0), mask=~seen).reshape(11, 4),
        1,
        weights.reshape(11, 4),
    )
    assert layer.values == pytest.approx(by_node.filled(np.nan), nan_ok=True)
    for sensor, sensed in zip(result.sensors, layer.seen, strict=True):
        column = np.isfinite(times[:, ["12", "31"].index(sensor.id)])
        assert sensed.tolist() == np.flatnonzero(column.reshape(11, 4).any(axis=1)).tolist()


@pytest.mark.parametrize("objective", ["population", "covered-spread"])
def test_a_saved_instance_gives_the_same_result(net1, objective):
    saved = solve(net1, sensors=2, objective=objective)
    fresh = solve("example:Net1", sensors=2, objective=objective, **STUDY)
    assert (saved.value, saved.sensors, saved.metrics) == (
        fresh.value,
        fresh.sensors,
        fresh.metrics,
    )
    assert saved.warnings == fresh.warnings
    assert saved.scene.layers[0].values == pytest.approx(fresh.scene.layers[0].values, nan_ok=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": "1h"}, "--within does not apply"),
        ({"objective": "covered", "balance": 0.2}, "--balance does not apply"),
        ({"objective": "likelihood", "statistic": "worst"}, "--statistic does not apply"),
        ({"tail": 0.1}, "--tail does not apply"),
        ({"objective": "spread", "weights": [1] * 44}, "--weights does not apply"),
        ({"objective": "likelihood", "weights": [0] * 44}, "no event with a weight"),
        ({"objective": "impact"}, "is for a table"),
        ({"response_delay": "1h"}, "was fixed when this instance was built"),
    ],
)
def test_what_means_nothing_is_refused(net1, options, message):
    with pytest.raises(InputError, match=message):
        solve(net1, sensors=2, **options)
