import numpy as np
import pandas as pd
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.contamination.samples import written
from tests.contamination.trials import concentrations
from tests.data import outside

# Two arms from a hub, each with an hour's travel from one node to the next.
FORK = """
[JUNCTIONS]
HUB 0 0
A1 0 0
A2 0 0
A3 0 5
B1 0 0
B2 0 0
B3 0 5
[RESERVOIRS]
R 90
[PIPES]
0 R HUB 100 200 100
1 HUB A1 1019 150 100
2 A1 A2 1019 150 100
3 A2 A3 1019 150 100
4 HUB B1 1019 150 100
5 B1 B2 1019 150 100
6 B2 B3 1019 150 100
[TIMES]
Duration 24
[OPTIONS]
Units LPS
[END]
"""


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    return written(tmp_path_factory.mktemp("fork"), FORK)


@pytest.fixture(scope="module")
def saved(fork):
    path = fork.with_suffix(".npz")
    sensorctl.build("contamination", fork, out=path, start_every="30min", start_window="12h")
    return path


def readings(fork, sources, sensors, **how):
    network = read_network(fork, Context())
    index = network.node_ids.index
    sources = [(index(node), hour * 3600) for node, hour in sources.items()]
    rows = concentrations(network, sources, [*map(index, sensors)], 10 * 3600, **how)
    return [("node", "time", "reading"), *rows]


def located(source, readings, **options):
    return sensorctl.locate("contamination", source, readings=readings, **options)


def chances(location):
    return {candidate.id: candidate.probability for candidate in location.candidates}


def test_the_toolkits_example_gives_its_three_sources_first():
    study = {"inject_for": "12h", "start_every": "30min", "start_window": "12h"}
    study |= {"mass_rate": "100000mg/min", "threshold": "0.1mg/L"}
    found = located(outside("wst-net3/Net3.inp"), outside("wst-net3/Net3_MEASURES.dat"), **study)
    assert found.finding == "one event"
    assert set(list(chances(found))[:3]) == {"149", "151", "153"}


@pytest.mark.parametrize("lasting", [1800, 7200, 21600])
def test_the_source_and_start_are_found_from_a_network_or_an_instance(fork, saved, lasting):
    rows = readings(fork, {"A2": 4}, ["A1", "A2", "A3", "B3"], lasting=lasting)
    for found in (located(fork, rows, start_every="30min"), located(saved, rows)):
        best = found.candidates[0]
        assert (found.finding, best.id, best.details["start"]) == ("one event", "A2", "4:00")
        assert best.probability > 0.8


def test_a_longer_injection_arrives_as_its_parts_do(tmp_path):
    """Water first goes to A3 at 6:00, so only an injection that lasts until then gets there."""
    text = FORK.replace("A3 0 5", "A3 0 5 late").replace("3 A2 A3 1019", "3 HUB A3 10")
    path = written(
        tmp_path, text.replace("[TIMES]", "[PATTERNS]\nlate 0 0 0 0 0 0 1 1 1 1\n[TIMES]")
    )
    found = located(path, readings(path, {"HUB": 2}, ["HUB", "A3", "B1"], lasting=21600))
    assert (found.finding, found.metrics["unexplained"]) == ("one event", [])
    assert chances(found)["HUB"] + chances(found)["R"] > 0.9


def test_the_samples_advised_tell_the_suspects_apart(fork):
    rows = [
        row
        for row in readings(fork, {"A1": 2}, ["A3", "B3"], lasting=36000)
        if row[1] == "time" or row[1] <= 18000
    ]
    first = located(fork, rows, inject_for="12h")
    assert sum(chances(first)[node] for node in ("A1", "A2", "A3")) > 0.8
    assert chances(first)["A1"] < 0.5
    assert set(first.metrics["sample_next"][:2]) == {"A1", "A2"}
    rows += [(node, first.metrics["sample_time"], 99) for node in ("A1", "A2")]
    later = chances(located(fork, rows, inject_for="12h"))
    assert later["A1"] > 0.5 > 0.1 > later["A2"] + later["A3"]


def test_clean_water_is_no_event(fork, saved):
    found = located(saved, readings(fork, {}, ["A3", "B3"]))
    assert (found.finding, found.metrics["sample_next"]) == ("no event", [])


def test_two_sources_fit_no_single_event(fork, saved):
    found = located(saved, readings(fork, {"A2": 1, "B2": 6}, ["A1", "A3", "B1", "B3"]))
    assert found.finding == "fits no single event"
    assert found.metrics["unexplained"] in (["A3"], ["B3"])


def test_one_false_reading_does_not_mislead(fork, saved):
    rows = readings(fork, {"A2": 4}, ["A1", "A2", "A3", "B3"])
    rows[8] = (*rows[8][:2], 50)
    found = located(saved, rows)
    assert (found.finding, found.candidates[0].id) == ("one event", "A2")


@pytest.mark.parametrize(
    "text",
    [
        "# node time\nA3 14400 0\n\nA3\t19800 1 # alarm\nA1 19800 0\n",
        "Time (h);Sensor;Concentration (ug/L)\n5,5;A3;10,5\n4;A3;9\n5,5;A1;<10\n6;A1;\n",
        "node,time,result\nA3,4:00,no\na3,5:30:00,Yes\nA1,330min,ND\n",
        "A3,14400,0\nA3,19800,0.4\nA1,19800,-0.001\n",
    ],
)
def test_readings_in_any_spelling(tmp_path, saved, text):
    plain = {"node": ["A3", "A3", "A1"], "minutes": [240, 330, 330], "value": [False, True, False]}
    expected = chances(located(saved, plain))
    assert np.ptp(list(expected.values())) > 0.1
    assert chances(located(saved, written(tmp_path, text, "read.txt"))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A3 0 0\nZ9 300 1\n", "line 2: there is no node 'Z9'"),
        ("A3 0 0\nA3 300\n", "line 2: a line is NODE SECONDS READING"),
        ("A3 0 0\nA3 300 cloudy\n", "line 2: the reading 'cloudy'"),
        ("A3 0 0\nA3 90000 1\n", "line 2: this reading comes after the run"),
        ("node,time,reading\nA3,2024-05-32 10:00,1\n", "line 2: .* not a time from the start"),
        ("node,time,reading\nA3,-5,1\n", "line 2: .* not a time from the start"),
        ("node,time (weeks),reading\nA3,1,1\n", "the unit 'weeks' is unknown"),
        ("node,time,colour\nA3,1,1\n", "has no column 'reading'"),
        ("node,time,reading\nA3,1,\n", "holds no reading"),
    ],
)
def test_bad_readings_are_named(tmp_path, saved, text, message):
    with pytest.raises(InputError, match=f"read.txt.*{message}"):
        located(saved, written(tmp_path, text, "read.txt"))


def test_starts_that_an_instance_lacks_are_reported(saved):
    found = located(saved, [("node", "time", "reading"), ("A3", "20:00", 1)])
    assert "Only events that start by 11:30 were weighed" in " ".join(found.warnings)
    assert "may be a false alarm" in " ".join(found.warnings)


def test_a_dated_export_gives_the_same_source_and_a_dated_start(fork, saved, tmp_path):
    rows = readings(fork, {"A2": 4}, ["A1", "A2", "A3", "B3"])
    export = pd.DataFrame(rows[1:], columns=rows[0]).pivot(index="time", columns="node")["reading"]
    export.index = pd.Timestamp("2024-05-02") + pd.to_timedelta(export.index, "s")
    usual = (0 * export).set_axis(export.index - pd.Timedelta(days=2))
    (pd.concat([usual, export]) + 0.3).add_prefix("QT-").to_csv(tmp_path / "scada.csv")
    tags = {"tag": [f"QT-{node}" for node in export], "id": list(export)}
    found = located(
        saved, tmp_path / "scada.csv", tags=tags, before="2024-04-30", during="2024-05-02"
    )
    assert found.began == "2024-05-02T04:00"
    assert chances(found) == pytest.approx(chances(located(saved, rows)))


def test_a_rise_that_stops_short_of_the_threshold_is_no_all_clear(saved):
    rows = {"time": ["1:00", "2:00", "3:00"], "A3 (ug/L)": [0, 0, 9], "B3 (ug/L)": [0, 0, 0]}
    found = located(saved, rows)
    assert (found.finding, "rose at A3" in found.remark) == ("fits no single event", True)
    found = located(saved, rows | {"A3 (ug/L)": ["ERR"] * 3})
    assert (found.finding, "A3 gave no usable reading" in found.remark) == ("no event", True)
