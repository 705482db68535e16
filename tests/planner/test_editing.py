"""Edits and fields: the plan's figures stay those of its inputs, or are marked as not."""

import pytest

import sensorctl
from tests.planner.desk import Refused, ids
from tests.planner.samples import DEVICES, HYDRANTS, NET1, NET1_CHANGED


def moves(result):
    return {s["moved_from"]: s["id"] for s in result["sensors"] if s["moved_from"]}


def test_moves_outlast_edits_and_can_be_forbidden(desk, tmp_path):
    best = desk.example().set(existing="113 205 115", move="2", sensors="1").do("solve").export()
    assert (best["value"], len(moves(best))) == (75, 2)
    added = desk.use("place", "219").export()
    whole = sensorctl.evaluate("coverage", "example:Net3", at=sorted(ids(best) | {"219"}))
    assert added["value"] == whole.value == desk.repeated(tmp_path)["value"]
    assert (moves(added), added["before"]) == (moves(best), best["before"])
    assert (desk.use("place", "219").value, moves(desk.export())) == (75, moves(best))

    home, site = next(iter(moves(best).items()))
    assert ids(desk.use("ban", site).export()) == ids(best) - {site} | {home}
    assert site not in ids(desk.do("solve").export())
    assert ids(desk.set(existing="205").export()).isdisjoint({"113", "115"})
    with pytest.raises(Refused, match="205 has an existing sensor"):
        desk.do("clear").use("place", "205")


def test_the_curve_leaves_the_plan_and_knows_its_pins(desk, tmp_path):
    desk.example().set(sensors="7", solver="greedy").use("place", "15")
    before = desk.result()["key"]
    curve = desk.do("curve").export(slot="curve")
    assert desk.result()["key"] == before and len(curve) == 12
    assert 7 in [len(point["sensors"]) for point in curve]
    assert [p["value"] for p in desk.repeated(tmp_path, "curve")] == [p["value"] for p in curve]

    assert desk.do("adopt", slot="curve", index=2).value == curve[2]["value"]
    assert (desk.result("curve")["point"], desk.result()["changes"]) == (2, [])
    assert not desk.result("curve")["stale"]
    assert desk.use("ban", "10").result("curve")["changes"] == ["Forbidden: none then, 10 now."]
    assert desk.result("curve")["stale"] and not desk.do("undo").result("curve")["stale"]


@pytest.mark.parametrize("count", [1, 2, 3, 5, 6, 7, 8, 9, 25])
def test_a_curve_has_the_count_asked_for_among_twelve_at_most(count):
    from sensorctl_planner._plans import swept
    from sensorctl_planner._work import Inputs, Record

    options = {"sensors": str(count)}
    steps = swept(Record("curve", Inputs(source="a", options=options)), options)["sensors"]
    assert str(count) in steps.split(",") and len(steps.split(",")) == min(12, max(6, 2 * count))


def test_side_by_side_tells_of_ranges_types_and_free_positions(desk):
    desk.example("Net1").use("place", "22").do("keep").set(range="2km").do("score")
    assert "Range: 1000m in the kept plan, 2km in this one." in desk.work["difference"]["unlike"]
    desk.set(range="").do("clear").add("devices.csv", DEVICES, "devices")
    desk.use("place", "22", type="logger").do("keep", "clear")
    assert desk.use("place", "22", type="hydrophone").work["difference"]["sensors"] == [
        "In both: 0 sensors.",
        "Only in the kept plan: 22 (logger).",
        "Only in this plan: 22 (hydrophone).",
    ]
    desk.set(devices="").do("choose", problem="length").set(radius="9").do("clear")
    desk.use("place", "device#new", x=30.5, y=41).do("keep", "clear")
    desk.use("place", "device#new", x=50.5, y=41)
    assert "at 50.5 41" in desk.work["difference"]["sensors"][-1]


def test_a_file_under_an_old_name_marks_results_and_can_be_undone(desk, tmp_path):
    desk.add("town.inp", NET1).set(sensors="1", range="1200m").do("solve")
    value, work = desk.value, desk.work
    now = desk.add("town.inp", NET1_CHANGED).work
    assert now["values"] == work["values"] and now["model"] != work["model"]
    plan = now["results"]["plan"]
    assert plan["stale"] and plan["changes"] == ["town.inp is not the same file."]
    assert plan["model"] == work["model"] and desk.repeated(tmp_path)["value"] == value
    assert desk.do("score").value > value
    assert desk.do("undo", "undo").work["version"] == work["version"]


def test_a_broken_file_does_not_replace_a_good_one(desk):
    desk.add("town.inp", NET1).add("hydrants.csv", HYDRANTS, "access_points")
    version = desk.work["version"]
    for name, text in (("town.inp", NET1.replace("10530", "long")), ("hydrants.csv", "id\nH1\n")):
        with pytest.raises(Refused, match=name):
            desk.add(name, text)
        assert desk.work["version"] == version


def test_a_pin_keeps_its_type(desk):
    desk.example("Net1").add("devices.csv", DEVICES, "devices").set(budget="3.5")
    for kind in ("hydrophone", "logger"):
        plan = desk.do("clear").use("pin", "32", type=kind).do("solve").export()
        assert {s["id"]: s["type"] for s in plan["sensors"]}["32"] == kind


def test_a_pin_can_be_lifted_where_no_site_is_open_now(desk):
    desk.example("Net1").use("pin", "13").use("ban", "21")
    sites = desk.add("h.csv", HYDRANTS, "access_points").ask("show", key=desk.work["sites"])
    assert dict(sites["points"]) == {"11": "H1", "23": "H2", "32": "H3"}
    assert not desk.use("pin", "13").work["pins"]
    assert [each["id"] for each in desk.do("clear").work["bans"]] == ["21"]


def test_a_coordinate_system_reaches_the_layer_and_leaves_the_proof(desk):
    desk.example("ky4").set(sensors="2").do("solve").set(crs="EPSG:3089").do("score")
    plan = desk.export()
    assert plan["status"] == "optimal" and "--crs EPSG:3089" in plan["command"]
    assert not desk.result()["changes"] and b"3089" in desk.export(".gpkg")
    with pytest.raises(Refused, match="Coordinate system"):
        desk.set(crs="EPSG:99999")
    assert desk.work["values"][":crs"] == "EPSG:3089"


def test_a_proof_is_not_carried_to_a_map_of_another_scale(desk):
    if "min_spacing" not in desk.fields():
        pytest.skip("contrib/spacing is not installed")
    plan = desk.example("ky4").set(sensors="2", min_spacing="1km", solver="greedy").do("solve")
    assert "--min-spacing 1km" in plan.export()["command"]
    assert desk.set(crs="EPSG:3089").export()["solver"] is None


def test_a_features_options_are_fields(desk):
    fields = desk.example().fields("plan")
    assert fields["zones"]["file"] and fields["per_zone"]["needs"] == fields["zones"]["key"]
    plan = desk.set(sensors="6", zones="auto", per_zone="1").do("solve").export()
    direct = sensorctl.solve("coverage", "example:Net3", sensors=6, zones="auto", per_zone=1)
    assert plan["zones"] == direct.to_dict()["zones"] and plan["value"] == direct.value


def test_the_command_has_the_users_names_and_tells_of_a_time_limit(desk, tmp_path):
    desk.add("Town & Co's.inp", NET1).add("#1, old.csv", "id\n22\n", "existing")
    shown = desk.set(sensors="1").do("solve").shown()
    assert not shown["commandNotes"] and desk.repeated(tmp_path)["value"] == desk.value
    assert {path.name for path in tmp_path.iterdir()} == {"Town & Co's.inp", "#1, old.csv"}
    desk.set(existing="", solver="stranger").do("solve")
    assert "time limit" in desk.shown()["commandNotes"][0]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"budget": "€5000"}, "“Budget”: '€5000' has a currency sign"),
        ({"range": "1,5km"}, "“Range”: '1,5km' has a comma"),
        ({"phase_budgets": ["5,500"]}, "“Budget for each phase”, phase 1: '5,500' has a comma"),
        ({"move": "1"}, "“Existing sensors that may move” goes with “Existing sensors”"),
        ({"existing": "10 nowhere"}, "“Existing sensors”: there is no site 'nowhere'"),
    ],
)
def test_a_message_has_the_cause_and_the_fields_label(desk, values, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        desk.example("Net1").set(**values)
    assert "--" not in str(refusal.value)


def test_each_phase_adds_to_those_before(desk):
    plan = desk.example().set(sensors="3", phases=["5", "5"], solver="greedy").do("solve").export()
    assert [phase["sensors"] for phase in plan["phases"]] == [5, 5]


def test_sound_settings_that_a_plan_does_not_fit_only_mark_it(desk):
    desk.example("Net1").set(sensors="3").do("solve")
    assert desk.set(sensors="2").result()["notes"] == [
        "This plan exceeds “New sensors”: it needs 3, against 2."
    ]
    assert "exceeds “Budget”" in desk.set(sensors="", budget="2").result()["notes"][0]
    assert desk.set(phases=["1", "1"]).result()["stale"]
    assert desk.set(phases=[]).add("devices.csv", DEVICES, "devices").result()["stale"]
    with pytest.raises(Refused, match=r"does not fit the question.*Find a new plan") as refusal:
        desk.do("score")
    assert "--" not in str(refusal.value) and not desk.do("solve").result()["stale"]


def test_a_window_changes_and_saves_only_the_work_that_it_shows(desk):
    seen = desk.example("Net1").work["version"]
    desk.set(sensors="2")
    with pytest.raises(Refused, match="another window"):
        desk.do("solve", version=seen)
    assert desk.server.send("GET", f"/saved?version={seen}")[0] == 409
    assert not desk.work["results"]


@pytest.mark.parametrize(
    ("name", "typed", "mended", "job"),
    [
        ("phases", ["2", "3,0"], ["2", "3"], "solve"),
        ("crs", "EPSG:999999", "", "score"),
        ("economics", {"water_price": "1", "sensor_cost": "1,500"}, {}, "case"),
    ],
)
def test_a_refused_value_stays_and_holds_up_the_jobs_that_use_it(desk, name, typed, mended, job):
    desk.example("Net1").do("choose", problem="localisation" if job == "case" else "coverage")
    with pytest.raises(Refused) as refusal:
        desk.set(**{name: typed})
    with pytest.raises(Refused) as again:
        desk.do("look", job)
    assert str(again.value) == str(refusal.value) and not desk.work["results"]
    assert [*desk.work["refused"].values()] == [{"value": typed, "error": str(refusal.value)}]
    assert not desk.set(**{name: mended}).work["refused"]


def test_an_edited_plan_is_held_to_each_rule_of_the_search(desk):
    def broken():
        return [
            each.removeprefix("This plan breaks ")
            for each in desk.ask("show", key=desk.work["rules"])
        ]

    desk.example("Net1").use("place", "11").use("place", "12")
    assert desk.work["rules"] is None
    desk.set(at_most="1:11,12,13", at_least="1:31,32", candidates="11 13", target="100%")
    assert {each.partition(":")[0] for each in broken()} == {
        "“At most”",
        "“At least”",
        "“Candidates”",
        "“Target”",
    }
    assert desk.set(at_least="1:11", candidates="", target="") and broken() == [
        "“At most”: 11, 12 cannot all stay."
    ]
    assert desk.use("place", "12") and broken() == []
    if "min_spacing" in desk.fields():
        desk.example("Net3").do("clear").set(at_most="", at_least="", min_spacing="1km")
        desk.use("place", "101").use("place", "103").use("place", "239")
        assert broken() == ["“Min spacing”: 101, 103 cannot all stay."]


def test_an_edited_plan_is_held_to_each_phase(desk):
    desk.example("Net1").set(phases=["1", "2"]).use("place", "11", phase=1)
    assert not desk.result()["notes"]
    assert desk.use("place", "12", phase=1).result()["notes"] == [
        "This plan exceeds “New sensors in each phase”: by phase 1 it needs 2, against 1."
    ]
