"""Locating a burst from the sensors that fired."""

from itertools import product

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest

import sensorctl
from sensorctl import InputError
from sensorctl.plugin import Context, Evidence
from sensorctl_testcover._options import AlarmOptions
from sensorctl_testcover._plugin import Identifying

SENSES = {"north": "abc", "twin": "abc", "middle": "cde", "south": "fgh", "far": ""}
MATRIX = {"pipe": list(SENSES)} | {
    site: [int(site in each) for each in SENSES.values()] for site in "abcdefghij"
}


def locate(fired, source=MATRIX, at="a,b,c,d,e,f,g,h,i", **options):
    return sensorctl.locate("testcover", source, at=at, fired=fired, **options)


def suspects(readings, sensors, fired, **options):
    evidence = Evidence(
        source=None,
        instance=lambda: readings,
        readings=AlarmOptions(fired=fired, **options),
        sensors=tuple(sensors),
    )
    return Identifying.locator.locate(evidence, Context())


@pytest.mark.parametrize(
    ("fired", "first", "finding", "remark"),
    [
        ("c,d,e", "middle", "one event", "exactly these"),
        ("d,e", "middle", "one event", "only if c missed it"),
        ("c,d,e,i", "middle", "one event", "only if i fired without cause"),
        ("none", "far", "no event", "would not sense 1 burst"),
        ("", "far", "no event", "No sensor fired"),
        ("i", "far", "no event", "A false alarm explains"),
        ("c,d,e,f,g,h", None, "fits no single event", "two bursts"),
    ],
)
def test_the_finding_is_honest(fired, first, finding, remark):
    location = locate(fired)
    assert first in (None, location.candidates[0].id)
    assert location.finding == finding and remark in location.remark


def test_probabilities_are_those_of_bayes():
    readings, sensors = Identifying().load(MATRIX, Identifying.options(), Context()), "acdf"
    false = 1 - 0.8**0.25
    for pattern in product([False, True], repeat=4):
        fired = [sensor for sensor, fires in zip(sensors, pattern, strict=True) if fires]
        firing = np.array(
            [[0.9 if s in each else false for s in sensors] for each in SENSES.values()]
        )
        expected = np.where(pattern, firing, 1 - firing).prod(axis=1)
        found = suspects(readings, sensors, fired, missed_alarm=0.1, false_alarm=0.2).probabilities
        assert found / found.sum() == pytest.approx(expected / expected.sum())


def test_the_likeliest_nine_tenths_hold_the_burst_nine_times_in_ten():
    options = Identifying.options(sensing="pressure", threshold="0.1m")
    readings = Identifying().load("example:Net3", options, Context())
    sensors, random = np.array(readings.sites.ids[::5]), np.random.default_rng(0)
    senses = readings.unusual.toarray()[:, ::5]
    held, claimed, doubted = [], [], 0
    for case in random.integers(len(readings.reading_of), size=300):
        chance = np.where(senses[readings.reading_of[case]], 0.95, 1 - 0.9 ** (1 / len(sensors)))
        found = suspects(readings, sensors, sensors[random.random(len(sensors)) < chance].tolist())
        shares = found.probabilities / found.probabilities.sum()
        order = np.argsort(-shares)
        area = order[: np.searchsorted(np.cumsum(shares[order]), 0.9) + 1]
        held.append(case % len(shares) in area)
        claimed.append(shares[area].sum())
        doubted += found.finding == "fits no single event"
    assert np.mean(held) == pytest.approx(np.mean(claimed), abs=0.04)
    assert doubted <= 6


def test_a_plan_and_its_instant_give_the_group(tmp_path):
    saved, plan = tmp_path / "net3.npz", tmp_path / "plan.json"
    sensorctl.build("testcover", "example:Net3", out=saved, sensing="pressure", threshold="0.1m")
    result = sensorctl.solve("testcover", saved, sensors=6, solver="greedy")
    result.write(plan)
    instant, groups = result.metrics["groups_by_instant"].popitem()
    options = {"placement": plan, "fired": groups[-1]["fires"], "missed_alarm": 0, "false_alarm": 0}
    location = sensorctl.locate("testcover", saved, instant=instant, **options)
    likely = [each.id for each in location.candidates if each.probability > 1e-6]
    assert sorted(likely) == sorted(groups[-1]["members"])
    with pytest.raises(InputError, match=f"simulated at .*{instant}"):
        sensorctl.locate("testcover", saved, instant="1:23", **options)


@pytest.mark.parametrize(
    ("fired", "options", "cause"),
    [
        (None, {}, "give --fired"),
        ("a", {"at": None}, "give --placement"),
        ("j", {}, "--fired.*'j'"),
        ("a", {"at": "a,z"}, "'z'"),
        ("a", {"missed_alarm": "60%"}, "under 50%"),
        ("a", {"instant": "3:00"}, "--instant does not apply"),
        ("a", {"redundancy": 2}, "--redundancy does not apply"),
        ("a", {"source": {"a": [0, 2], "state": ["x", "y"]}, "at": "a"}, "a detection matrix"),
    ],
)
def test_bad_evidence_is_refused_by_name(fired, options, cause):
    with pytest.raises(InputError, match=cause):
        locate(fired, **options)


def test_a_log_of_alarms_stands_for_fired():
    bursts = {"A": [1, 1, 0, 0], "B": [0, 1, 1, 0], "C": [0, 0, 1, 1]}
    times = ["2024-03-11 09:00", "2024-03-13 02:10", "2024-03-13 02:12"]
    log = {"time": times, "sensor": ["A", "C", "B"]}
    found = sensorctl.locate("testcover", bursts, at="A,B,C", readings=log, since="2024-03-12")
    plain = sensorctl.locate("testcover", bursts, at="A,B,C", fired="B,C")
    assert (found.candidates, found.began) == (plain.candidates, "2024-03-13T02:10")
    wide = {"time": times, "A": ["ERR"] * 3, "B": [0, 0, 1], "C": ["no", "yes", "yes"]}
    found = sensorctl.locate("testcover", bursts, at="A,B,C", readings=wide)
    assert [sensor.id for sensor in found.sensors] == found.metrics["fired"] == ["B", "C"]


def test_pressures_fire_where_they_fall_and_a_rise_is_no_all_clear():
    def found(change):
        day = {"time": [f"{hour}:00" for hour in range(24)], "12 (m)": [82.0] * 24}
        before = day | {"32 (m)": [78.0] * 24}
        during = day | {"32 (m)": [78.0] * 14 + [78.0 + change] * 10}
        options = {"sensing": "pressure", "threshold": "0.5m", "leak_times": "3h"}
        return sensorctl.locate(
            "testcover", "example:Net1", before=before, during=during, **options
        )

    assert found(-2).metrics["fired"] == ["32"]
    assert found(-2).finding != "no event" != found(5).finding
    assert found(0.1).finding == "no event"


@pytest.mark.parametrize(
    ("hours", "rows", "sensors", "finding"),
    [
        (24, slice(48, 52), 2, "fits no single event"),
        (24, slice(48, 49), 2, "fits no single event"),
        (24, slice(48, 52), 1, "fits no single event"),
        (24, slice(48, 49), 1, "no event"),
        (18, slice(80, 96), 1, "fits no single event"),
        (18, slice(0), 2, "no event"),
    ],
)
def test_short_falls_and_those_in_hours_not_read_before(hours, rows, sensors, finding):
    times = pd.date_range("2024-03-09", periods=96, freq="15min", name="time")
    before = pd.DataFrame({"12 (m)": 82.0, "32 (m)": 78.0}, times)
    during = before.copy()
    during.iloc[rows, :sensors] -= 5
    options = {"sensing": "pressure", "threshold": "3m", "leak_times": "3h"}
    found = sensorctl.locate(
        "testcover", "example:Net1", before=before[: 4 * hours], during=during, **options
    )
    assert found.finding == finding
    assert any("18:00 to 24:00 were not" in each for each in found.warnings) == (hours < 24)


def test_each_sensor_of_a_plan_senses_by_its_type_and_answers_to_its_hydrant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text("type,cost,range\nlogger,10,600m\near,25,1.5km\n")
    (tmp_path / "h.csv").write_text("id,x,y\nH1,22.04,16.61\nH2,29.2,6.46\nH3,23.7,22.76\n")
    typed = {"devices": "d.csv", "access_points": "h.csv", "existing": "247"}
    plan = sensorctl.evaluate("testcover", "example:Net3", at="H1:logger,H2:ear,H3:ear", **typed)
    plan.write("plan.json")
    names = {each.id: each.access_point or each.id for each in plan.sensors}
    for group in (each for each in plan.metrics["groups"] if each["fires"]):
        fired = [names[site] for site in group["fires"]]
        found = sensorctl.locate("testcover", "example:Net3", placement="plan.json", fired=fired)
        most = found.candidates[0].probability
        likeliest = {each.id for each in found.candidates if each.probability > 0.999 * most}
        assert likeliest == set(group["members"])
    (tmp_path / "d.csv").unlink()
    with pytest.raises(sensorctl.InputError, match=r"catalogue d\.csv.*--devices"):
        sensorctl.locate("testcover", "example:Net3", placement="plan.json", fired="H1")


@pytest.mark.parametrize("extension", ["csv", "xlsx", "geojson", "gpkg", "shp"])
def test_the_finding_travels_with_the_rows(extension, tmp_path):
    found = sensorctl.locate("testcover", "example:Net3", at="113,205", fired="none")
    found.write(path := tmp_path / f"found.{extension}")
    if extension in ("csv", "xlsx"):
        table = pd.read_csv(path) if extension == "csv" else pd.read_excel(path)
    else:
        meta, _, _, fields = pyogrio.raw.read(path)
        table = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))).dropna(subset="rank")
    assert set(table["finding"]) == {"no event"}
    assert len(table) == len(found.candidates) and not table["in_area"].any()
