"""`calibrate`, judged by EPANET's heads where there is no sensor."""

import pytest

import sensorctl
from tests.watch.scoring import head_error
from tests.watch.simulated import Leak, export, simulate
from tests.watch.small import model_text, small_town


def calibrated(town, folder, offsets=()):
    readings = simulate(town).readings
    for name, metres in offsets:
        readings[name] += metres
    result = sensorctl.calibrate(town.model, readings=export(readings, town, folder / "week.csv"))
    result.write(folder / "calibrated.inp")
    return result, folder / "calibrated.inp"


@pytest.mark.parametrize(("units", "headloss"), [("LPS", "H-W"), ("GPM", "D-W"), ("LPS", "C-M")])
def test_heads_improve_and_only_fitted_values_change(units, headloss, tmp_path):
    text = model_text(units, headloss).replace("\n", "\r\n")
    (model := tmp_path / "town.inp").write_bytes(text.encode())
    town = small_town(model, days=7, seed=3, error=0.2, step=7200)
    result, path = calibrated(town, tmp_path)
    assert head_error(town, path) < head_error(town, model) / 2
    assert result.error_after_m < result.error_before_m
    assert not [each for each in result.suspects if each["probability"] > 0.5]
    assert not [each for each in result.warnings if "seems to have begun" in each]
    for old, new in zip(text.split("\r\n"), path.read_bytes().decode().split("\r\n"), strict=True):
        changed = [
            k
            for k, pair in enumerate(zip(old.split(" "), new.split(" "), strict=True))
            if len({*pair}) > 1
        ]
        assert {*changed} <= ({5, 4 + (headloss != "D-W")} if old.endswith(";street") else {3}), old


def test_a_shut_main_and_a_wrong_datum_are_found(model, tmp_path):
    town = small_town(model, days=3, shut=["V20"])
    result, path = calibrated(town, tmp_path, [("J45", 1.5)])
    assert result.suspects[0]["id"] == "V20"
    assert [(each["sensor"], round(each["error"], 1)) for each in result.faults] == [("J45", 1.5)]
    assert head_error(town, path) < head_error(town, model) / 4


def test_a_burst_that_begins_meanwhile_is_warned_of(model, tmp_path):
    town = small_town(model, days=5, leaks=[Leak("H44", 0.008, 2.4, 2.4)])
    result, _ = calibrated(town, tmp_path)
    assert any("seems to have begun" in each and "2023-01-0" in each for each in result.warnings)


def test_a_valve_that_is_turned_down_at_night_stays_so_past_midnight(tmp_path):
    night = "[CONTROLS]\nLINK valve 20 AT CLOCKTIME 10 PM\nLINK valve 30 AT CLOCKTIME 5 AM"
    (model := tmp_path / "town.inp").write_text(model_text().replace("[CONTROLS]", night))
    town = small_town(model, days=4, step=7200)
    path = export(simulate(town).readings, town, tmp_path / "days.csv")
    result = sensorctl.calibrate(model, readings=path, since="2023-01-02")
    assert next(each for each in result.loggers if each["id"] == "L1")["error_before_m"] < 0.1


def test_a_few_hours_are_refused(model, tmp_path):
    with pytest.raises(sensorctl.InputError, match="needs a day or more"):
        calibrated(small_town(model, days=0.2), tmp_path)
