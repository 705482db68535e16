"""The steps after the plan: stress tests, the business case, and locating."""

import pytest

import sensorctl
from tests.planner.desk import Refused
from tests.planner.samples import DEVICES, HYDRANTS
from tests.watch.simulated import export, simulate
from tests.watch.small import model_text, small_town


def test_a_stress_test_holds_the_plan_and_goes_stale_with_it(desk, tmp_path):
    desk.example("Net1").use("place", "22").set("stress", values="1km..3km:1km").do("stress")
    reaches = ("1km", "2km", "3km")
    values = [
        sensorctl.evaluate("coverage", "example:Net1", at="22", range=r).value for r in reaches
    ]
    for results in (desk.export(slot="stress"), desk.repeated(tmp_path, "stress")):
        assert [result["value"] for result in results] == values
    assert desk.shown("stress")["sentences"] and not desk.result("stress")["stale"]
    assert desk.use("place", "10").result("stress")["stale"]


def test_a_search_area_has_the_plans_types_and_hydrants_and_goes_stale(desk, tmp_path):
    desk.example("Net1").add("h.csv", HYDRANTS, "access_points").add("d.csv", DEVICES, "devices")
    desk.use("place", "11", type="logger").use("place", "23", type="hydrophone")
    desk.do("choose", locator="testcover").set("locate", fired="H2").do("locate")
    found = desk.export(slot="locate")
    (tmp_path / "d.csv").write_text(DEVICES, "utf-8")
    at, devices = "11:logger,23:hydrophone", tmp_path / "d.csv"
    typed = sensorctl.locate("testcover", "example:Net1", at=at, devices=devices, fired="23")
    plain = sensorctl.locate("testcover", "example:Net1", at="11,23", fired="23")
    assert found["candidates"] == typed.to_dict()["candidates"] != plain.to_dict()["candidates"]
    assert desk.repeated(tmp_path, "locate")["candidates"] == found["candidates"]

    assert not desk.result("locate")["stale"]
    for change in (
        lambda: desk.use("place", "32", type="logger"),
        lambda: desk.add("d.csv", DEVICES.replace("3km", "2km")),
        lambda: desk.do("choose", locator="localisation"),
        lambda: desk.set("locate", fired="H1"),
    ):
        assert change().result("locate")["changes"] and desk.result("locate")["stale"]
        assert not desk.do("undo").result("locate")["stale"]


@pytest.mark.parametrize("problem", ["contamination", "localisation"])
def test_readings_that_name_their_sensors_are_not_given_the_plans(desk, problem):
    desk.example("Net1").use("place", "22").do("choose", problem=problem)
    assert not desk.do("choose", locator=problem).work["usePlan"]
    with pytest.raises(Refused, match=r"“(Readings|Before|During)”") as refusal:
        desk.do("locate")
    assert "the plan" not in str(refusal.value) and "--" not in str(refusal.value)


def test_a_calibrated_model_is_a_download(desk, tmp_path):
    (model := tmp_path / "true.inp").write_text(model_text(), "utf-8")
    town = small_town(model, days=3)
    readings = export(simulate(town).readings, town, tmp_path / "readings.csv")
    desk.add("town.inp", model_text()).add("r.csv", readings.read_bytes(), "readings", "calibrate")
    found = desk.do("analyse", name="calibrate").export(slot="calibrate")
    assert found["error_after_m"] < found["error_before_m"]
    assert desk.shown("calibrate")["ownFormats"] == [".inp"]
    fitted = desk.export(".inp", "calibrate")
    assert desk.add("town.inp", fitted).result("calibrate")["stale"]
