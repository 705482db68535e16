"""The locator, on days in a town that differs from the model."""

import numpy as np
import pandas as pd
import pytest

import sensorctl
from tests.localisation.judge import Fieldwork, logged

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
    found = [locate(*days) for days in zip(field.before[:15], field.none, strict=False)]
    assert sum(each.finding == "no event" for each in found) >= 14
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
