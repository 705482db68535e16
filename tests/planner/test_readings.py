"""The steps after the plan: stress tests, the business case, and locating."""

import pytest

import sensorctl
from tests.planner.desk import Refused
from tests.planner.samples import DEVICES, HYDRANTS


def test_a_stress_test_holds_the_plan_and_goes_stale_with_it(desk, tmp_path):
    desk.example("Net1").use("place", "22").set("stress", values="1000m 2km, 3 km").do("stress")
    reaches = ("1km", "2km", "3km")
    values = [
        sensorctl.evaluate("coverage", "example:Net1", at="22", range=r).value for r in reaches
    ]
    for results in (desk.export(slot="stress"), desk.repeated(tmp_path, "stress")):
        assert [result["value"] for result in results] == values
    shown = desk.shown("stress")
    assert "with range 1000m" in shown["headline"] and "Range (m): 2,000" in shown["curve"]
    assert not desk.result("stress")["stale"] and desk.use("place", "10").result("stress")["stale"]
    with pytest.raises(Refused, match="two or more"):
        desk.set("stress", values="2km").do("stress")


def test_the_rivals_in_a_stress_test_keep_to_the_plans_constraints(desk):
    desk.example("Net1").use("place", "10").set("stress", values="1km,2km").do("stress")
    (best,) = desk.export(slot="stress")[1]["stress"]["best_sensors"]
    assert desk.use("ban", best).result("stress")["stale"]
    assert best not in desk.do("stress").export(slot="stress")[1]["stress"]["best_sensors"]
    cases = desk.set(candidates="10 32").do("stress").export(slot="stress")
    assert all({*case["stress"]["best_sensors"]} <= {"10", "32"} for case in cases)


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

    assert (
        desk.set("locate", fired="H2 at 23").do("locate").export(slot="locate")["candidates"]
        == found["candidates"]
    )

    assert not desk.result("locate")["stale"]
    for change in (
        lambda: desk.use("place", "32", type="logger"),
        lambda: desk.add("d.csv", DEVICES.replace("3km", "2km")),
        lambda: desk.do("choose", locator="localisation"),
        lambda: desk.set("locate", fired="H1"),
    ):
        assert change().result("locate")["changes"] and desk.result("locate")["stale"]
        assert not desk.do("undo").result("locate")["stale"]


def test_a_search_area_has_the_range_of_another_problems_plan(desk, tmp_path):
    desk.example("Net1").set(range="2km").use("place", "22").do("choose", locator="testcover")
    found = desk.set("locate", fired="22").do("locate").export(slot="locate")
    assert (
        found["options"]["range"] == desk.repeated(tmp_path, "locate")["options"]["range"] == "2km"
    )
    assert "“Range” 2km" in desk.shown("locate")["results"][0]["cautions"][0]
    assert desk.set(range="3km").do("score").result("locate")["stale"]
    wider = sensorctl.locate("testcover", "example:Net1", at="22", fired="22", range="3km")
    assert (
        desk.do("locate").export(slot="locate")["candidates"]
        == wider.to_dict()["candidates"]
        != found["candidates"]
    )
    assert (
        desk.set("locate", range="1km").do("locate").export(slot="locate")["options"]["range"]
        == "1km"
    )


@pytest.mark.parametrize("problem", ["contamination", "localisation"])
def test_readings_that_name_their_sensors_are_not_given_the_plans(desk, problem):
    desk.example("Net1").use("place", "22").do("choose", problem=problem)
    assert not desk.do("choose", locator=problem).work["usePlan"]
    with pytest.raises(Refused, match=r"“(Readings|Before|During)”") as refusal:
        desk.do("locate")
    assert "the plan" not in str(refusal.value) and "--" not in str(refusal.value)


def test_a_business_case_outlasts_saving_and_gives_a_plan(desk, tmp_path):
    desk.example("Net1").do("choose", problem="localisation").set(solver="greedy", counts="0 1 2")
    with pytest.raises(Refused, match="at least one price"):
        desk.set(target_error="1km").do("case")
    desk.add("prices.csv", "name,value\nwater_price,0.02\n", "economics").do("case")
    shown, cases = desk.shown("case"), [r["economics"] for r in desk.export(slot="case")]
    assert cases == [result["economics"] for result in desk.repeated(tmp_path, "case")]
    assert cases[shown["first"]]["recommended"] and "command line" not in shown["overview"]
    assert desk.elsewhere().shown("case")["overview"] == shown["overview"]

    plan = desk.do("adopt", slot="case", index=2).export()
    assert plan["value"] == shown["results"][2]["value"] and plan["economics"] is None
    desk.add("prices.csv", "name,value\nwater_price,3\n")
    assert desk.result("case")["stale"] and not desk.result()["stale"]


def test_a_flow_meter_can_be_pinned_on_a_link_with_a_junctions_id(desk, tmp_path):
    catalogue = "type,cost,measures,noise\nlogger,1,pressure,5mm\nmeter,2,flow,1%\n"
    desk.example("Net1").do("choose", problem="localisation").set(budget="3", solver="greedy")
    plan = desk.add("d.csv", catalogue, "devices").use("pin", "22", type="meter").do("solve")
    assert {s["id"]: s["type"] for s in plan.export()["sensors"]}["22"] == "meter"
    assert plan.value == desk.repeated(tmp_path)["value"]
