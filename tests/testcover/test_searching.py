"""What a crew would face: the figures, the objective, and the table of each instant."""

import statistics
from itertools import combinations

import attrs
import numpy as np
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import SensingOptions, read_detections, read_network
from sensorctl_testcover._plugin import Identifying

PRESSURE = {"sensing": "pressure", "threshold": "0.1m"}


def sensed(source, **options):
    context = Context(given=frozenset(options))
    return read_detections(source, SensingOptions(**options), context)


def pipe_lengths(source):
    network = read_network(source, Context())
    return network.lengths[network.pipes]


def searches(fired, lengths):
    return (fired[:, None] == fired).all(axis=2) @ lengths


def test_results_lead_with_the_pipe_to_search():
    detections, at = sensed("example:Net3"), ["115", "121", "169", "199", "237"]
    fired = detections.matrix.toarray()[:, [detections.sites.ids.index(site) for site in at]]
    lengths, heard = searches(fired, pipe_lengths("example:Net3")), fired.any(axis=1)
    result = sensorctl.evaluate("testcover", "example:Net3", at=at)
    typical, worst = statistics.median_low(lengths[heard]), lengths[heard].max()
    figures = [result.metrics[f"search_{key}"] for key in ("typical", "worst", "without_alarm")]
    assert figures == pytest.approx([typical, worst, lengths[~heard][0]])
    assert result.lead.startswith(
        f"After an alarm, a crew would typically search {typical / 1000:.2g} km of pipe, and "
        f"{worst / 1000:.2g} km at worst. Of 117 bursts, {result.metrics['bursts_located']} can"
    )
    assert f"{np.sum(~heard)} would raise no alarm" in result.lead


@pytest.mark.parametrize("solver", ["cbc", "matheuristic", "greedy"])
@pytest.mark.parametrize("weights", [None, [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 0]])
def test_the_shortest_search_is_that_of_brute_force(solver, weights):
    matrix, lengths = (
        sensed("example:Net1", range="2.5km").matrix.toarray(),
        pipe_lengths("example:Net1"),
    )
    best = min(
        np.average(searches(matrix[:, chosen], lengths), weights=weights)
        for chosen in combinations(range(matrix.shape[1]), 3)
    )
    options = {"objective": "search-length", "range": "2.5km", "weights": weights}
    result = sensorctl.solve("testcover", "example:Net1", sensors=3, solver=solver, **options)
    assert result.bound <= best * (1 + 1e-9) and best <= result.value * (1 + 1e-9)
    assert solver == "greedy" or (result.status, result.value) == ("optimal", pytest.approx(best))


def test_without_lengths_each_burst_counts_as_one():
    matrix = np.array([[1, 0], [1, 0], [1, 1], [0, 0]])
    result = sensorctl.evaluate("testcover", matrix, at="0", objective="search-length")
    assert (result.value, result.label) == (pytest.approx(2.5), "mean number of bursts to check")
    assert "each burst counts as 1" in " ".join(result.warnings)
    assert "typically search 3 pipes" in result.lead and result.metrics["search_unit"] == "bursts"


def test_a_table_leads_with_the_readings_whose_state_is_told():
    table = {"a": [0, 0, 0, 1], "state": ["dry", "dry", "wet", "burst"]}
    assert sensorctl.evaluate("testcover", table, at="a").lead == (
        "The sensors tell the state of 1 of 4 readings. At worst, one could be taken for "
        "2 readings of another state."
    )


def test_the_table_holds_at_each_instant(tmp_path):
    sensorctl.build("testcover", "example:Net3", out=tmp_path / "net3.npz", **PRESSURE)
    result = sensorctl.solve("testcover", tmp_path / "net3.npz", solver="greedy")
    at, tables = [sensor.id for sensor in result.sensors], result.metrics["groups_by_instant"]
    whole = {frozenset(group["fires"]): group["members"] for group in result.metrics["groups"]}
    patterns = []
    for instant, groups in tables.items():
        alone = sensed("example:Net3", leak_times=instant, **PRESSURE)
        ids, matrix = np.array(alone.sites.ids), alone.matrix.toarray()
        table = {frozenset(group["fires"]): group["members"] for group in groups}
        for leak, row in zip(alone.events, matrix, strict=True):
            fired = frozenset(ids[row]).intersection(at)
            assert table[fired] == ids[(matrix == row).all(axis=1)].tolist()
            assert leak in whole[fired]
        patterns.append(matrix)
    assert len(patterns) == 2 and (patterns[0] != patterns[1]).any()


def test_junctions_share_out_all_the_pipe():
    readings = Identifying().load("example:Net1", Identifying.options(**PRESSURE), Context())
    assert readings.lengths.sum() == pytest.approx(pipe_lengths("example:Net1").sum())
    # Junction 12 has three pipes of a mile to other junctions, and 200 ft to the tank.
    assert readings.lengths[readings.events.index("12")] == pytest.approx(0.3048 * (7920 + 200))


def test_devices_side_by_side_keep_their_instants_and_lengths():
    problem = Identifying()
    options = (problem.options(sensing="pressure", threshold=each) for each in ("0.1m", "0.6m"))
    parts = [problem.load("example:Net3", each, Context()) for each in options]
    both = problem.side_by_side(parts)
    both.validate()
    expected = np.hstack([part.unusual[part.reading_of].toarray() for part in parts])
    np.testing.assert_array_equal(both.unusual[both.reading_of].toarray(), expected)
    assert both.instants == parts[0].instants and both.lengths is parts[0].lengths


def test_an_edited_instance_is_unsound():
    readings = Identifying().load("example:Net1", Identifying.options(**PRESSURE), Context())
    for edit in (
        {"lengths": -readings.lengths},
        {"lengths": readings.lengths[1:]},
        {"instants": readings.instants[1:]},
        {"reading_of": readings.reading_of[::-1]},
        {"state_of": 0 * readings.state_of},
        {"unusual": readings.unusual[:, 1:]},
    ):
        with pytest.raises(ValueError, match=r"lengths|reading_of|state_of|unusual"):
            attrs.evolve(readings, **edit).validate()


def test_weights_belong_to_the_search():
    options = {"weights": [2] * 12, "sensors": 3, "range": "2.5km", "solver": "greedy"}
    with pytest.raises(InputError, match="search-length takes weights"):
        sensorctl.solve("testcover", "example:Net1", **options)
    limited = sensorctl.solve("testcover", "example:Net1", limit="search-length=9000", **options)
    assert limited.value > 0
