"""The locator, on days in a town that differs from the model."""

import numpy as np
import pandas as pd
import pytest

import sensorctl
from tests.localisation.judge import Fieldwork, logged
from tests.localisation.onsets import KINDS, TimedTown, hours_of

SENSORS = ["J00", "J03", "J06", "J22", "J24", "J30", "J36", "J43", "J51", "J60", "J63", "J66"]


@pytest.fixture(scope="module")
def field(grid):
    return Fieldwork(grid.path, 50)


@pytest.fixture(scope="module")
def locate(grid, field):
    def run(before, during, **options):
        days = [
            day if isinstance(day, pd.DataFrame) else logged(day, field.ids, SENSORS)
            for day in (before, during)
        ]
        return sensorctl.locate(
            "localisation", grid.saved, before=days[0], during=days[1], **options
        )

    return run


@pytest.fixture
def patterns_only(monkeypatch):
    """As from an instance of format 1, which has no model to fit. It is many times quicker."""
    monkeypatch.setattr("sensorctl_localisation._locating.leak.network_of", lambda *_: None)


@pytest.mark.usefixtures("patterns_only")
def test_leaks_are_found_and_the_area_holds_nine_in_ten(field, locate):
    found = [locate(*days) for days in zip(field.before, field.one, strict=True)]
    assert np.mean([each.finding == "one event" for each in found]) >= 0.85
    areas = [{c.id for c in each.candidates if c.in_area} for each in found]
    held = [field.ids[place] in area for place, area in zip(field.places, areas, strict=True)]
    assert np.mean(held) >= 0.85
    assert np.median([len(area) for area in areas]) <= 8
    likeliest = [field.ids.index(each.candidates[0].id) for each in found]
    assert field.distances[field.places, likeliest].mean() < 0.15 * field.distances.mean()
    flows = [each.candidates[0].details["flow_l_s"] for each in found]
    assert np.median(np.abs(np.divide(flows, field.flows) - 1)) < 0.2


def test_days_without_a_leak_show_none(field, locate):
    found = [locate(*days) for days in zip(field.before[:6], field.none, strict=False)]
    assert sum(each.finding == "no event" for each in found) >= 5
    same = locate(field.before[0], field.before[0])
    assert (same.finding, same.metrics["flow_l_s"]) == ("no event", None)
    assert "show no leak" in same.warnings[0]


def test_two_leaks_fit_no_single_one(grid, field, locate):
    drops = grid.study.drops[0, 2, :, :49]
    found = locate(field.before[0], field.before[0] - drops[6] - drops[42])
    assert found.finding == "fits no single event"
    assert locate(field.before[0], field.before[0] - drops[6]).candidates[0].id == "J06"


def test_a_drifting_sensor_and_swapped_files_are_named(field, locate):
    case = int(np.argmax(field.flows))
    drifted = logged(field.one[case], field.ids, SENSORS)
    drifted["J24"] += 0.5
    found = locate(field.before[case], drifted)
    assert found.finding == "fits no single event"
    assert "without J24" in found.remark
    swapped = locate(field.one[case], field.before[case])
    assert swapped.finding != "one event"
    assert "wrong way round" in swapped.remark


def test_a_placement_picks_the_sensors_and_a_tank_is_one(field, locate):
    days = [logged(day[0], field.ids, SENSORS).assign(T=57.5) for day in (field.before, field.one)]
    for day in days:
        day["T"] += np.arange(24) / 100
    found = locate(*days, at="J00,J06,J60,J11")
    assert [sensor.id for sensor in found.sensors] == ["J00", "J06", "J60", "T"]
    assert any("no readings of the placement's J11" in each for each in found.warnings)


def test_readings_in_an_unstated_unit_are_queried(grid, field, locate):
    days = [(day[0] - grid.study.elevations[:49]) / 10.1972 for day in (field.before, field.one)]
    assert any("give --unit bar" in each for each in locate(*days).warnings)
    found, plain = locate(*days, unit="bar"), locate(field.before[0], field.one[0])
    assert not any("--unit" in each for each in found.warnings + plain.warnings)
    assert found.metrics["flow_l_s"] == pytest.approx(plain.metrics["flow_l_s"], abs=0.02)


def test_bad_files_are_refused_before_any_simulation(grid, monkeypatch):
    monkeypatch.setattr("sensorctl_localisation._simulating.simulate", None)
    day = {"time": ["0:00", "1:00"], "J00": [50.1, 50.2]}
    for options, message in (
        ({"before": day}, "give --before and --during"),
        ({"before": day, "during": day | {"J99": [1, 2]}}, "there is no node 'J99'"),
        ({"before": day, "during": {"time": ["0:00"], "J01": [50.1]}}, "no sensor in common"),
        ({"before": day, "during": day, "at": "J01"}, "none of the placement's sensors"),
        ({"before": day, "during": day, "unit": "atm"}, "--unit: 'atm' is not a unit"),
    ):
        with pytest.raises(sensorctl.InputError, match=message):
            sensorctl.locate("localisation", grid.path, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("patterns_only")
def test_a_leak_that_starts_or_is_mended_in_either_day_is_timed(grid, locate, kind):
    town, random = TimedTown(grid.path), np.random.default_rng(0)
    cases = [town.case(random, kind, emitter) for emitter in (0.5, 0.5, 1, 1, 1.5)]
    found = [(case, locate(case.before, case.during)) for case in cases]
    assert all(each.finding != "no event" for _, each in found)
    timed = [(case, each) for case, each in found if hours_of(each) == case.edges]
    assert len(timed) >= 3
    assert np.median([abs(each.metrics["flow_l_s"] / case.flow - 1) for case, each in timed]) < 0.3


@pytest.mark.parametrize("hours", [slice(None), slice(12, None), slice(5, 9)])
@pytest.mark.parametrize("metres", [-25, -2, 25])
@pytest.mark.usefixtures("patterns_only")
def test_a_large_change_that_no_leak_explains_is_no_all_clear(field, locate, hours, metres):
    during = logged(field.none[0], field.ids, SENSORS)
    during.iloc[hours, [0, 2, 9, 11]] += metres * (1 + 0.5 * np.sin(np.arange(24)))[hours, None]
    assert locate(field.before[0], during).finding == "fits no single event"


def test_loggers_that_fall_to_nothing_are_no_all_clear(field, locate):
    found = locate(field.before[0], logged(field.none[0], field.ids, SENSORS).assign(J66=0.0))
    assert (found.finding, "J66 read 0" in found.remark) == ("fits no single event", True)


@pytest.mark.parametrize("start", [0, 10, 18])
@pytest.mark.usefixtures("patterns_only")
def test_a_logger_that_falls_to_a_steady_value_is_no_all_clear(field, locate, start):
    during = logged(field.none[0], field.ids, SENSORS)
    during.iloc[start:, -1] = 0.2
    found = locate(field.before[0], during)
    assert (found.finding, "J66" in found.remark) == ("fits no single event", True)


@pytest.mark.parametrize(("fall", "finding"), [(0, "no event"), (5, "fits no single event")])
@pytest.mark.usefixtures("patterns_only")
def test_hours_that_were_not_read_before_are_named_and_looked_at(field, locate, fall, finding):
    before, during = (logged(day[0], field.ids, SENSORS) for day in (field.before, field.none))
    during.iloc[20:] -= fall
    found = locate(before[:19], during)
    assert found.finding == finding
    assert any("19:00 to 23:00 were not compared" in each for each in found.warnings)


@pytest.mark.parametrize(
    ("periods", "sensors", "finding"),
    [
        ([1], 1, "no event"),
        ([0, 1], 12, "no event"),
        ([1], 2, "fits no single event"),
        ([0], 12, "fits no single event"),
    ],
)
@pytest.mark.usefixtures("patterns_only")
def test_a_leap_at_several_sensors_is_no_spike(field, locate, periods, sensors, finding):
    times = pd.date_range("2024-03-09", periods=277, freq="5min", name="time")
    hourly = logged(field.before[0], field.ids, SENSORS).set_axis(times[::12])
    days = [hourly.reindex(times).interpolate() for _ in range(2)]
    for period in periods:
        days[period].iloc[144:146, :sensors] -= 5
    assert locate(*days).finding == finding


@pytest.mark.parametrize(
    ("flows", "words"),
    [([0] * 6, "at inlet"), ([5, 5, 5, 0.01, 0.01, 0.01], "at inlet"), ([2.5] * 6, "read low")],
)
def test_a_meter_that_falls_alone_is_no_leak(tmp_path, flows, words):
    (path := tmp_path / "two.inp").write_text(
        "[JUNCTIONS]\nA 0 4\nB 0 4\nC 0 4\nS 0 0\n[RESERVOIRS]\nR 50\nQ 70\n[PIPES]\n"
        "a R A 200 400 120\nb A B 200 400 120\nc B C 200 400 120\ninlet Q S 200 200 120\n"
        "[VALVES]\nV S C 200 FCV 5\n[OPTIONS]\nUnits LPS\n"
    )
    day = {"time": [f"{hour}:00" for hour in range(6)]} | {f"{at} (m)": [50] * 6 for at in "ABC"}
    before, during = (day | {"inlet (L/s)": each} for each in ([5] * 6, flows))
    found = sensorctl.locate("localisation", path, before=before, during=during, workers=1)
    assert (found.finding, words in found.remark) == ("fits no single event", True)


def test_a_steady_logger_and_a_full_tank_are_used(field, locate):
    days = [logged(day[0], field.ids, SENSORS) for day in (field.before, field.none)]
    for day in days:
        day["J00"], day["T"] = 59.9, np.minimum(4 + np.arange(24) / 8, 5)
        day["J03"] = day["J03"].clip(upper=day["J03"].median())
    found = locate(*days)
    assert {"J00", "J03", "T"} <= {sensor.id for sensor in found.sensors}
    assert not any("eft out" in each for each in found.warnings)


@pytest.mark.usefixtures("patterns_only")
def test_days_are_picked_from_a_long_export_and_repeated_files_add(grid, field):
    normal = field.before[0]
    week = np.tile(normal, (6, 1)) + np.random.default_rng(0).normal(0, 0.005, (144, 49))
    week[4 * 24 + 14 :] -= grid.study.drops[0, 2, 6, :49]
    times = pd.date_range("2024-03-09", periods=144, freq="h", name="time")
    export = pd.DataFrame(week, times, field.ids)[SENSORS].assign(**{"feed (L/s)": 12.0})
    days = [export[24 * day : 24 * day + 24] for day in range(6)]
    for options in (
        {
            "readings": export,
            "before": "2024-03-09..2024-03-11",
            "during": "2024-03-12..2024-03-14",
        },
        {"readings": export, "before": "2024-03-11..2024-03-13", "during": "2024-03-14"},
        {"before": days[:2], "during": days[3:]},
    ):
        found = sensorctl.locate("localisation", grid.saved, **options)
        assert (found.candidates[0].id, found.began) == ("J06", "2024-03-13T14:00")
        assert found.metrics["flow_l_s"] == pytest.approx(
            1000 * grid.study.flows[0, 2, 6], rel=0.15
        )
        assert any("The flow at feed was not used" in each for each in found.warnings)
