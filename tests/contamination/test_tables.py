import re
import subprocess
import sys

import pandas as pd
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl_contamination import chama_tables
from tests.contamination.samples import written
from tests.data import outside

IMPACT = """3
1 30
1 1 5 10
1 2 20 40
1 -1 60 100
2 2 10 0
2 3 15 30
2 -1 60 50
3 -1 60 6
"""
NODEMAP = "1 north\n2 mid\n3 south\n"
PAIRS = "Scenario,Sensor,Impact\nS1,A,2\nS2,A,3\nS3,B,4\nS4,C,1\nS5,D,2\nS1,B,9\n"
EVENTS = (
    "Scenario,Undetected Impact,Probability\n"
    "S1,50,0.15\nS2,250,0.5\nS3,100,0.05\nS4,75,0.2\nS5,225,0.1\n"
)
STUDY = {"start_every": "6h", "duration": "40h"}


def solve(source, **options):
    return sensorctl.solve("contamination", source, **options)


def answer(source, **options):
    result = solve(source, **options)
    return pytest.approx(result.value), [sensor.id for sensor in result.sensors]


def frame(text):
    header, *rows = (line.split(",") for line in text.split("\n") if line)
    rows = [[cell if cell[0].isalpha() else float(cell) for cell in row] for row in rows]
    return pd.DataFrame(rows, columns=header)


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({}, 8655.806356),
        ({"statistic": "worst"}, 28290),
        ({"statistic": "cvar", "tail": 0.05}, 26403.618644),
        ({"limit": "Net3_mc.impact=50000"}, 8763.751271),
        ({"forbid": "113,121,141,163,209"}, 8932.355508),
    ],
)
def test_published_answers(monkeypatch, options, value):
    monkeypatch.chdir(outside("wst-net3"))
    result = solve("Net3_ec.impact", nodemap="Net3.nodemap", sensors=5, **options)
    assert result.value == pytest.approx(value, abs=1e-6)


def test_published_fewest_sensors():
    result = solve(outside("wst-net3/Net3_ec.impact"), target=5000)
    assert (result.status, result.cost) == ("optimal", 11)


def test_hourly_events_are_proved():
    result = solve(outside("wst-net3/Net3_hourly_ec.impact"), sensors=5)
    assert (result.status, result.value) == ("optimal", pytest.approx(8615.759675, abs=1e-6))


def test_an_impact_file_by_hand(tmp_path):
    path, nodemap = written(tmp_path, IMPACT, "a.impact"), written(tmp_path, NODEMAP, "names")
    result = solve(path, nodemap=nodemap, sensors=2)
    assert (result.objective, result.value) == ("impact", pytest.approx(16 / 3))
    ranked = [(sensor.id, sensor.adds) for sensor in result.sensors]
    assert ranked == [("mid", pytest.approx(110 / 3)), ("north", pytest.approx(10))]
    assert (result.unseen, result.metrics["worst_impact"]) == (("3",), 10)
    assert answer(path, sensors=1) == (46 / 3, ["2"])
    assert answer(path, sensors=1, objective="likelihood") == (2 / 3, ["2"])
    assert answer(path, sensors=1, nodemap={1: "x", 2: "y", 3: "z"})[1] == ["y"]


def test_probabilities_for_an_impact_file(tmp_path):
    path = written(tmp_path, IMPACT, "a.impact")
    events = frame("Scenario,Probability\n3,0\n1,0.9\n2,0.1")
    assert answer(path, events=events, sensors=1) == (14, ["1"])
    with pytest.raises(InputError, match="lacks 1 event: 2"):
        solve(path, events=events[:2], sensors=1)


def test_a_small_table_loads_nothing_heavy(tmp_path):
    code = (
        "import sys, sensorctl;"
        "sensorctl.evaluate('contamination', sys.argv[1], at='1');"
        "sensorctl.solve('contamination', sys.argv[1], sensors=1);"
        "print(*sorted({'numba', 'pandas', 'wntr', 'networkx'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, written(tmp_path, IMPACT, "a.impact")]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (IMPACT, "3\n1 0\n", "needs the number of nodes"),
        ("3\n1 30\n", "", "line 1: should be the number of nodes"),
        ("3\n1 30\n", "3\n", "line 2: should count the response delays"),
        ("1 30\n", "2 0 60\n", "line 2: has 2 response delays"),
        ("2 3 15 30", "\n2 3 15", "line 8: should be four numbers"),
        ("2 3 15 30", "2 3 15 nan", "line 7: should be four numbers"),
        ("2 3 15 30", "2 4 15 30", "line 7: the node is neither -1 nor from 1 to 3"),
        ("2 3 15 30", "2.5 3 15 30", "line 7: the event is not a whole number"),
        ("2 3 15 30", "2 2 15 30", "line 7: event 2 already has an impact at site 2"),
        ("2 3 15 30", "2 -1 15 30", "line 8: the event already has a row for node -1"),
        ("2 -1 60 50\n", "", r"no undetected impact \(node -1\) for 1 event: 2"),
    ],
)
def test_faults_in_an_impact_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        solve(written(tmp_path, IMPACT.replace(old, new, 1), "a.impact"), sensors=1)


@pytest.mark.parametrize(
    ("nodemap", "message"),
    [
        ("1 a\n2 b\n", "has no id for 1 node: 3"),
        ("1 a\n2 b\n3 a\n", "line 3: node a is listed twice"),
        ("1 a\n1 b\n", "line 2: node 1 is listed twice"),
        ("0 a\n", "line 1: the impact file has nodes 1 to 3"),
        ("a 1\n", "line 1: should be a node's number and its id"),
    ],
)
def test_faults_in_a_nodemap(tmp_path, nodemap, message):
    written(tmp_path, nodemap, "a.nodemap")
    with pytest.raises(InputError, match=message):
        solve(written(tmp_path, IMPACT, "a.impact"), sensors=1)


def test_chama_tables_as_files_or_frames(tmp_path):
    files = written(tmp_path, PAIRS, "pairs.csv"), written(tmp_path, EVENTS, "events.csv")
    for pairs, events in (files, (frame(PAIRS), frame(EVENTS))):
        assert answer(pairs, events=events, sensors=2) == (0.3 + 1.5 + 5 + 15 + 0.2, ["A", "D"])
    alike = frame(EVENTS).drop(columns="Probability")
    assert answer(frame(PAIRS), events=alike, sensors=1) == (405 / 5, ["A"])
    renamed = frame(PAIRS).rename(columns={"Impact": "Damage"})
    assert answer(renamed, events=alike, sensors=1, impact_column="Damage") == (405 / 5, ["A"])


def test_a_table_of_sensors_gives_sites_and_costs():
    sensors = frame("Sensor,Cost\nIdle,1\nD,2\nC,1\nB,1\nA,4")
    found = answer(frame(PAIRS), events=frame(EVENTS), sites=sensors, budget=3)
    assert found == (7.5 + 125 + 5 + 0.2 + 0.2, ["D", "C"])


def test_a_misnamed_column_is_reported():
    events = frame(EVENTS.replace("Probability", "Season"))
    result = sensorctl.evaluate("contamination", frame(PAIRS), events=events, at="A")
    assert "has no column Probability. Not used: Season." in result.warnings[0]


@pytest.mark.parametrize(("cost", "chance"), [("Cost ($)", "Weight"), ("unit_price", "Prob.")])
def test_costs_and_probabilities_in_other_words(tmp_path, cost, chance):
    pairs = frame("Scenario,Sensor,Impact (kg)\nS1,A,1\nS2,B,1\nS3,C,1")
    sites = frame(f"Sensor,{cost}\nA,2500\nB,2500\nC,2500")
    events = written(tmp_path, ",Scenario,Undetected Impact\n0,S1,10\n1,S2,10\n2,S3,10\n", "e.csv")
    result = solve(pairs, events=events, sites=sites, budget=3000)
    assert (len(result.sensors), result.value, result.warnings) == (1, pytest.approx(7), ())
    events = frame(f"Scenario,Undetected impact [kg],{chance}\nS1,10,0\nS2,10,0.9\nS3,10,0.1")
    assert answer(pairs, events=events, sites=sites, budget=3000) == (1.9, ["B"])


@pytest.mark.parametrize(
    ("pairs", "sites", "message"),
    [
        (frame(PAIRS).assign(Cost=2), None, "'Cost' looks like costs"),
        (frame(PAIRS).assign(Probability=0.2), None, "'Probability' looks like weights"),
        (frame(PAIRS), {"Sensor": list("ABCD"), "Outlay": [1] * 4}, "one of Outlay, rename it"),
    ],
)
def test_a_budget_never_rests_on_a_dropped_column(pairs, sites, message):
    with pytest.raises(InputError, match=message):
        solve(pairs, events=frame(EVENTS).drop(columns="Probability"), sites=sites, budget=3)


def test_a_default_cost(tmp_path):
    costs = written(tmp_path, "2 10.0\n__default 5.0\n", "a.costs")
    assert answer(written(tmp_path, IMPACT, "a.impact"), costs=costs, budget=9) == (22, ["1"])


def test_several_response_delays(tmp_path):
    text = "2\n2 0 60\n1 1 5 10 70\n1 2 9 20 30\n1 -1 90 100 100\n"
    path = written(tmp_path, text, "a.impact.txt")
    assert answer(path, sensors=1, response_delay="1h") == (30, ["2"])
    assert answer(path, sensors=1) == (10, ["1"])
    assert "delays of 0, 60 min. The shortest was taken" in solve(path, sensors=1).warnings[0]
    with pytest.raises(InputError, match="none for --response-delay 30min"):
        solve(path, sensors=1, response_delay="30min")
    with pytest.raises(InputError, match="line 4: should be 5 numbers"):
        solve(written(tmp_path, text.replace(" 30", ""), "b.impact"), sensors=1)


def test_a_limit_under_another_statistic(tmp_path):
    text = "2\n1 0\n1 1 0 0\n1 2 0 50\n1 -1 0 99\n2 1 0 80\n2 2 0 50\n2 -1 0 99\n"
    path = written(tmp_path, text, "a.impact")
    assert answer(path, sensors=1) == (40, ["1"])
    assert answer(path, sensors=1, limit="impact:worst=60") == (50, ["2"])
    assert answer(path, sensors=1, limit=f"{path}:cvar=70", tail=0.5) == (50, ["2"])
    assert answer(path, sensors=1, limit=f"{path}:cvar=70", tail=0.8) == (40, ["1"])
    assert answer(path, sensors=1, statistic="cvar", tail=0.5, limit="impact:mean=45")[0] == 80
    with pytest.raises(InputError, match="--tail does not apply"):
        solve(path, sensors=1, limit="impact:worst=60", tail=0.5)
    with pytest.raises(InputError, match="likelihood is a total"):
        solve(path, sensors=1, limit="likelihood:worst=0.5")


def test_the_lead_gives_the_share_detected_first(tmp_path):
    path = written(tmp_path, IMPACT, "a.impact")
    result = sensorctl.evaluate("contamination", path, at="2")
    assert result.lead == "The plan detects 67% of the events (2 of 3), with a mean impact of 20."
    assert "missed" in result.objective_sentence
    result = sensorctl.evaluate("contamination", "example:Net1", at="22", **STUDY)
    share, hours = re.match(r"The plan detects (\d+)% .* in ([\d.]+) h on", result.lead).groups()
    assert int(share) == round(100 * result.metrics["likelihood"])
    assert float(hours) == round(result.metrics["detection_minutes"] / 60, 1) < result.value / 60


def test_doubtful_numbers_are_reported():
    events = frame(EVENTS.replace("S2,250,0.5", "S2,1,1.5"))
    result = sensorctl.evaluate("contamination", frame(PAIRS), events=events, at="A")
    assert result.value == pytest.approx((0.3 + 1.5 + 5 + 15 + 22.5) / 2)
    assert "add up to 2, and were scaled to 1" in result.warnings[0]
    assert "costs more than missing the event in 1 row" in result.warnings[1]


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        (PAIRS, {"events": None}, "Give --events"),
        (PAIRS + "S9,A,1\n", {}, "line 8: 'S9' is not a scenario"),
        (PAIRS + "S1,A,1\n", {}, "line 8: event S1 already has an impact at site A"),
        (PAIRS + "S2,,1\n", {}, "line 8: the sensor is empty"),
        (PAIRS.replace("Impact", "Harm"), {}, "has no column 'Impact'"),
        (PAIRS, {"sites": frame("Sensor,Cost\nA,1")}, "line 4: 'B' is not in the table of sensors"),
        (PAIRS, {"nodemap": "a.nodemap"}, "--nodemap does not apply"),
        (PAIRS, {"response_delay": "1h"}, "--response-delay does not apply"),
        (PAIRS, {"objective": "time"}, "needs a network"),
        (PAIRS, {"solver": "degree"}, "needs a graph"),
    ],
)
def test_faults_in_chama_tables(tmp_path, pairs, options, message):
    with pytest.raises(InputError, match=message):
        solve(written(tmp_path, pairs, "a.csv"), sensors=1, **{"events": frame(EVENTS)} | options)


@pytest.mark.parametrize("suffix", [".impact", ".csv"])
@pytest.mark.parametrize(
    "options",
    [{}, {"objective": "mass", "weights": list(range(44))}, {"objective": "likelihood"}],
)
def test_an_export_poses_the_same_question(tmp_path, suffix, options):
    path = tmp_path / f"net1{suffix}"
    sensorctl.build("contamination", "example:Net1", out=path, **STUDY, **options)
    direct = solve("example:Net1", sensors=2, **STUDY, **options)
    exported = sensorctl.evaluate("contamination", path, placement=direct).value
    missed = options.get("objective") == "likelihood"
    assert exported == pytest.approx(1 - direct.value if missed else direct.value)


def test_tables_convert_both_ways(tmp_path):
    source = written(tmp_path, IMPACT, "a.impact")
    written(tmp_path, NODEMAP, "a.nodemap")
    for name in ("b.npz", "c.impact"):
        sensorctl.build("contamination", source, out=(source := tmp_path / name))
    assert source.read_text().replace(".0\n", "\n") == IMPACT
    assert (tmp_path / "c.nodemap").read_text() == NODEMAP
    sensorctl.build("contamination", source, out=tmp_path / "c.csv")
    assert answer(tmp_path / "c.csv", sensors=2) == (16 / 3, ["mid", "north"])
    assert answer(source, sensors=2) == (16 / 3, ["mid", "north"])


def test_an_export_gives_times_on_the_simulation_clock(tmp_path):
    path = tmp_path / "a.impact"
    options = {"sources": "10", "response_delay": "1h", **STUDY}
    sensorctl.build("contamination", "example:Net1", out=path, **options)
    lines = path.read_text().split("\n")
    assert lines[:2] == ["11", "1 60"]
    assert {"2 1 365 65.0", "2 -1 2400 2040.0"} <= set(lines)


def test_a_refused_export_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="cannot be exported"):
        sensorctl.build("contamination", "example:Net1", out=tmp_path / "a.csv", objective="spread")
    assert not list(tmp_path.glob("*.csv"))


def test_chama_takes_our_frames_and_agrees():
    chama = pytest.importorskip("chama")
    pytest.importorskip("highspy")
    with pytest.warns(UserWarning):
        tables = chama_tables("example:Net1", objective="volume", **STUDY)
    theirs = chama.optimize.ImpactFormulation().solve(
        **tables, sensor_budget=2, mip_solver_name="appsi_highs"
    )
    ours = solve(tables["impact"], events=tables["scenario"], sites=tables["sensor"], sensors=2)
    assert ours.value == pytest.approx(theirs["Objective"])
    assert ours.value == pytest.approx(
        solve("example:Net1", objective="volume", sensors=2, **STUDY).value
    )


def test_ids_stay_text_in_a_spreadsheet(tmp_path):
    source = written(tmp_path, IMPACT, "a.impact")
    ids = ["=1+1", "'@x", "-5"]
    options = {"nodemap": dict(enumerate(ids, 1))}
    sensorctl.build("contamination", source, out=tmp_path / "b.csv", **options)
    assert (tmp_path / "b.sites.csv").read_text().split()[1:] == ["'=1+1,1.0", "''@x,1.0", "-5,1.0"]
    assert answer(tmp_path / "b.csv", sensors=2) == (16 / 3, ["'@x", "=1+1"])
    assert chama_tables(source, **options)["sensor"]["Sensor"].tolist() == ids
