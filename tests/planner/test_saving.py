"""Work outlasts a saved file, a restart and a crash, with its proofs."""

import io
import json
import sys
import zipfile

import pytest

import sensorctl
from sensorctl import InputError
from sensorctl_planner._folder import require_distinct
from sensorctl_planner._store import Store
from sensorctl_planner._work import Work
from tests.data import ROOT
from tests.planner.desk import Desk, Refused, ids
from tests.planner.samples import HYDRANTS, NET1, NET1_CHANGED
from tests.planner.server import Server

FORMATS = ROOT / "tests" / "formats"


def found(result):
    """All of a result but the order in which its options were given."""
    results = result if isinstance(result, list) else [result]
    return [each | {"command": sorted(each["command"].split())} for each in results]


def test_saved_work_has_every_result_as_it_was(desk):
    desk.add("town.inp", NET1).add("h.csv", HYDRANTS, "access_points").set(sensors="2")
    desk.do("curve", "keep").do("remove", name="h.csv").add("town.inp", NET1_CHANGED)
    desk.set(existing="10,32", move="1", sensors="1").do("solve")
    before = {slot: desk.export(slot=slot) for slot in ("plan", "kept")}
    curve, work = desk.export(slot="curve"), desk.work
    assert work["unsaved"] and before["plan"]["status"] == "optimal"

    opened = desk.elsewhere().work
    assert opened["results"] == work["results"] and not opened["unsaved"]
    assert found(desk.export()) == found(before["plan"])
    assert desk.export(slot="kept") == before["kept"]
    for now, then in zip(desk.export(slot="curve"), curve, strict=True):
        assert all(now[key] == then[key] for key in ("sensors", "status", "bound", "headline"))


def test_a_proof_that_the_plan_no_longer_bears_out_is_dropped(desk):
    with zipfile.ZipFile(io.BytesIO(desk.example("Net1").do("solve").save())) as archive:
        saved = json.loads(archive.read(".work.json"))
    saved["work"]["results"]["plan"]["plans"][0]["value"] += 1
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(".work.json", json.dumps(saved))
    assert desk.open(content.getvalue()).export()["status"] == "feasible"
    assert "its proof was dropped" in desk.shown()["results"][0]["cautions"][0]


def test_a_failed_open_changes_nothing_and_a_good_one_can_be_undone(desk):
    content = desk.example("Net1").do("solve").save()
    version = desk.set(sensors="1").work["version"]
    with pytest.raises(Refused, match="damaged"):
        desk.open(content[:-30])
    assert desk.work["version"] == version != desk.open(content).work["version"]
    assert desk.do("undo").work["version"] == version


@pytest.mark.parametrize("path", sorted(FORMATS.glob("1/*.sensorctl")), ids=lambda path: path.stem)
def test_work_that_the_first_planner_saved_opens_whole(desk, path, tmp_path):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
        old, names = json.loads(archive.read(".work.json"))["work"], archive.namelist()
    work = desk.open(path.read_bytes()).work
    assert {".work.json", *work["files"]} == set(names)
    assert all(work[key] == old[key] for key in ("source", "problem", "step", "comparing"))
    assert [pin["id"] for pin in work["pins"]] == old["pins"]
    lost = {value for key, value in old["values"].items() if work["values"].get(key) != value}
    assert lost <= {"EPSG:99999"} and all(value in work["notice"] for value in lost)
    assert ("Draw it again" in work["notice"]) == bool(old["curve"])
    for slot in filter(old.get, ("plan", "kept")):
        now, keys = desk.export(slot=slot), ("id", "type", "phase", "existing", "moved_from")
        for one, other in ((now, old[slot]), (old[slot], now)):
            listed = [[sensor[key] for key in keys] for sensor in other["sensors"]]
            assert all([sensor[key] for key in keys] in listed for sensor in one["sensors"])
        assert now["value"] == desk.repeated(tmp_path, slot)["value"]
        assert old[slot]["verdict"] in work["results"][slot]["notes"][0]
    assert not work["results"]["plan"]["stale"]
    if old["location"]:
        assert ids(desk.export(slot="locate")) == ids(old["location"]) and work["usePlan"]


@pytest.mark.parametrize("path", sorted(FORMATS.glob("2/*.sensorctl")), ids=lambda path: path.stem)
def test_saved_work_opens_with_its_proofs(desk, path):
    with zipfile.ZipFile(path) as archive:
        saved = json.loads(archive.read(".work.json"))["work"]
    assert desk.open(path.read_bytes()).work["values"] == saved["values"]
    for slot, record in saved["results"].items():
        now = desk.export(slot=slot)
        for result, plan in zip(now if slot == "curve" else [now], record["plans"], strict=False):
            assert all(result[key] == plan[key] for key in ("value", "status", "bound"))
            assert ids(result) == ids(plan)


def test_work_proofs_and_undos_outlast_a_crash_and_can_be_deleted(tmp_path):
    with Server(tmp_path, "--no-browser") as server:
        desk = Desk(server).add("town.inp", NET1).set(sensors="2").do("solve")
        plan, work = desk.export(), desk.use("place", "10").work
        server.restart(crash=True)
        assert desk.work == work
        assert found(desk.do("undo").export()) == found(plan)
        assert plan["value"] == sensorctl.solve("coverage", "example:Net1", sensors=2).value
        assert plan["status"] == "optimal"
        if sys.platform != "win32":
            assert (server.data / "work-1").stat().st_mode & 0o077 == 0

        work = desk.do("forget").work
        assert (work["source"], work["undos"], work["redos"]) == ("", 0, 0)
        left = [path for path in tmp_path.rglob("*") if path.is_file()]
        assert not [path for path in left if b"town" in path.read_bytes() or "town" in path.name]
        assert not list(server.data.glob("*/files/*"))


def test_a_second_server_has_work_of_its_own(tmp_path):
    first = Store(tmp_path)
    first.commit(Work(source="example:Net1"))
    second = Store(tmp_path)
    assert second.root != first.root and not second.work.source
    first.close()
    third = Store(tmp_path)
    second.close()
    third.close()
    assert third.work.source == "example:Net1"


def test_work_that_cannot_be_read_is_set_aside(tmp_path):
    Store(tmp_path).close()
    (tmp_path / "work-1" / "history.json").write_bytes(b'{"format": 1, "wor')
    (store := Store(tmp_path)).close()
    assert "unread-1" in store.notice and (store.root / "unread-1" / "history.json").exists()


def test_a_name_that_differs_only_in_capitals_replaces_nothing(desk):
    desk.add("a.csv", "id\n10\n")
    assert "A.csv: differs from a.csv" in desk.server.add("A.csv", b"second")[1]["error"]
    require_distinct("a.csv", ["a.csv"])
    with pytest.raises(InputError):
        require_distinct("a.CSV", ["a.csv"])
