"""The planner as an engineer meets it, in headless Chromium."""

import json
import shlex
import shutil

import numpy as np
import pytest

import sensorctl
from sensorctl._cli import main
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.chromium import browser as browser
from tests.chromium import expect
from tests.data import network
from tests.localisation.conftest import grid_text
from tests.localisation.judge import Fieldwork, logged
from tests.planner.server import TUTORIAL
from tests.planner.visit import Visit
from tests.report.samples import HOSTILE


@pytest.fixture
def visit(browser, server, tmp_path, monkeypatch):
    """The test fails on a script error, or if the page asks any other server for anything."""
    monkeypatch.chdir(tmp_path)
    context = browser.new_context(viewport={"width": 1366, "height": 900})
    page, faults = context.new_page(), []
    page.set_default_timeout(300_000)
    page.on("pageerror", faults.append)
    own = ("data:", "blob:", f"http://127.0.0.1:{server.port}/")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(server.address)
    yield Visit(page).settled()
    context.close()
    assert not faults


def repeated(visit, capsys):
    """What the command that the page shows gives."""
    capsys.readouterr()
    assert main([*shlex.split(visit.page.inner_text("#command"))[1:], "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def ids(result):
    return {sensor["id"] for sensor in result["sensors"]}


def test_from_a_dropped_model_to_a_downloaded_plan(visit, capsys):
    page, drawn = visit.page, read_network("example:Net3", Context()).map
    shutil.copy(network("Net3"), "town.inp")
    visit.drop("town.inp")
    expect(page.locator("#facts")).to_contain_text("92 junctions, 117 pipes")
    visit.press("Next: plan").fill("sensors", "3").fill("range", "800m")
    visit.press("Find the best plan")
    best = sensorctl.solve("coverage", "town.inp", sensors=3, range="800m")
    assert (visit.value, visit.standing) == (best.value, "Proved best")

    found = [sensor.id for sensor in best.sensors]
    visit.click_node(drawn, "15")
    added = sensorctl.evaluate("coverage", "town.inp", at=[*found, "15"], range="800m")
    assert visit.value == added.value > best.value
    patched = visit.picture()
    page.press("#map .map", "0")
    assert np.abs(visit.picture() - patched).max() < 100
    expect(page.locator("#listings h2 small").first).to_have_text(str(len(added.unseen)))
    assert visit.download(".json")["value"] == repeated(visit, capsys)["value"] == added.value
    assert (visit.press("Undo").value, visit.standing) == (best.value, "Proved best")
    assert visit.press("Redo").click_node(drawn, "15").value == best.value

    visit.press("Pin").click_node(drawn, "15").press("Forbid").pick_site(found[0])
    visit.press("Solve around the pins")
    plan = visit.download(".json")
    assert "15" in ids(plan) and found[0] not in ids(plan) and plan["status"] == "optimal"
    assert plan["value"] == visit.value == repeated(visit, capsys)["value"] < best.value
    assert b"Proved best" in visit.download("Report")
    assert visit.download("Spreadsheet").startswith(b"PK")
    assert visit.download("GIS layer").startswith(b"SQLite")
    assert b"plan.dbf" in visit.download(".shp")

    page.reload()
    assert (visit.settled().value, visit.standing) == (plan["value"], "Proved best")
    with open("work.sensorctl", "wb") as file:
        file.write(visit.download("Save work"))
    visit.press("Model").page.select_option("#example", "Net1")
    visit.settled().press("Files added", "group").press("Remove town.inp").drop("work.sensorctl")
    assert visit.value == plan["value"]
    expect(page.locator("[data-panel=plan] [name=range]")).to_have_value("800m")
    assert ids(visit.press("Solve around the pins").download(".json")) >= {"15"}


def test_hydrants_a_catalogue_and_phases_by_hand(visit, capsys, tmp_path):
    (tmp_path / "hydrants.csv").write_text("id,x,y\nH1,30,70\nH2,70,40\nH3,50,10\n")
    (tmp_path / "devices.csv").write_text("type,cost,range\nnear,1,1km\nfar,2.5,3km\n")
    visit.page.select_option("#example", "Net1")
    visit.settled().fill("existing", "12").drop("hydrants.csv", "Hydrants and other access points")
    expect(visit.page.locator("#sites li")).to_have_text(["11", "23", "32"])
    visit.drop("devices.csv", "Catalogue of devices").press("Plan")
    visit.press("Phases, failures", "group").fill("phase_budgets", "1,4")
    visit.page.select_option("#new-type", "far")
    plan = visit.pick_site("23").download(".json")
    new = plan["sensors"][-1]
    assert (new["access_point"], new["type"], new["phase"]) == ("H2", "far", 2)
    assert repeated(visit, capsys)["sensors"] == plan["sensors"]
    assert visit.press("Find the best plan").download(".json")["value"] > plan["value"]


def test_the_curve_and_two_plans_side_by_side_by_keyboard(visit):
    page = visit.page
    visit.press("Try an example").press("Plan").fill("sensors", "2").press("Place by hand")
    page.focus("#map .map")
    for key in ("+", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    (placed,) = ids(visit.settled().download(".json"))
    alone = visit.value
    page.keyboard.press("Control+z")
    assert visit.settled().value == 0 < alone
    page.fill("#sites input", placed)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert visit.settled().press("Keep to compare").value == alone

    visit.press("Budget curve")
    curve = sensorctl.sweep("coverage", "example:Net3", sensors=[1, 2])
    assert visit.value == curve[0].value
    page.press("#point", "ArrowRight")
    assert visit.settled().press("Side by side").value == curve[1].value
    expect(page.locator("#kept-tiles strong").nth(1)).to_have_text(f"{alone:g}")
    expect(page.locator(".map:visible")).to_have_count(2)
    expect(page.locator("#difference")).to_contain_text(f"Only in the kept plan: {placed}.")
    assert b"Trade-off" in visit.download("Download the curve's report")


def test_a_search_shows_its_best_survives_a_reload_and_can_be_stopped(visit):
    page = visit.page
    visit.press("Try an example").press("Plan").fill("time_limit", "500").press(
        "The search", "group"
    )
    page.select_option("[name=solver]", "stranger")
    page.select_option("[name=manner]", "slow")
    visit.settled()
    page.click("#solve")
    page.wait_for_selector("#best:has-text('of the best possible')")
    page.reload()
    visit.press("Stop and keep it")
    assert visit.standing.startswith("Within") and visit.download(".json")["interrupted"]

    kept = visit.value
    visit.press("The search", "group").page.select_option("[name=manner]", "die")
    visit.press("Find the best plan", fails=True)
    expect(page.locator("#message")).to_contain_text("crashed")
    page.reload()
    assert (visit.settled(fails=True).value, visit.standing) == (kept, "Scored as given")
    expect(page.locator("#message")).to_contain_text("When it was found: This falls short")


def test_a_leak_is_located(visit, capsys, tmp_path):
    (tmp_path / "grid.inp").write_text(grid_text())
    field = Fieldwork(tmp_path / "grid.inp", 1, scale=3)
    sensors = ["J00", "J03", "J06", "J22", "J24", "J30", "J36", "J43", "J51", "J60", "J63", "J66"]
    for name, day in (("before.csv", field.before[0]), ("during.csv", field.one[0])):
        logged(day, field.ids, sensors).to_csv(name)
    visit.drop("grid.inp").press("Locate").drop("before.csv", "Before").drop("during.csv", "During")
    found = visit.press("Find the search area").download(".json")
    assert found["finding"] == "one event"
    assert found["candidates"] == repeated(visit, capsys)["candidates"]
    assert field.ids[field.places[0]] in [c["id"] for c in found["candidates"] if c["in_area"]]
    expect(visit.page.locator("#tiles strong").first).to_have_text(found["candidates"][0]["id"])
    expect(visit.page.locator("#map .legend")).to_contain_text("Search area")
    visit.fill("during", "before.csv").press("Find the search area")
    expect(visit.page.locator("#tiles strong")).to_have_text(["No event"])


def test_the_tutorials_problem_and_solver(visit, server, tmp_path):
    page = visit.page
    shutil.copy(TUTORIAL / "zones.csv", ".")
    visit.drop("zones.csv").press("Plan").press("Other questions", "group")
    page.get_by_label("Meter the zones with the most customers").check()
    visit.settled().press("Place by hand").press("Pin").pick_site("M4")
    assert visit.value == 650
    visit.fill("sensors", "2").press("The search", "group")
    page.select_option("[name=solver]", "restarts")
    visit.fill("tries", "50").press("Solve around the pins")
    words = shlex.split(page.inner_text("#command"))[1:]
    again = json.loads(server.command([*words, "--json"], tmp_path).stdout)
    assert visit.download(".json")["value"] == again["value"] == visit.value == 2250
    assert again["options"]["tries"] == "50"
    expect(page.locator("#listings li")).to_have_text(["Hill"])


def test_a_fault_is_shown_and_users_text_stays_text(visit, tmp_path):
    page, text = visit.page, " ".join(HOSTILE[:2])
    (tmp_path / "bad.inp").write_text(f"[JUNCTIONS]\n<img/src=x> {text}\n[PIPES]\n")
    visit.drop("bad.inp", fails=True)
    expect(page.locator("#message")).to_contain_text("bad.inp")
    expect(page.locator("#welcome")).to_be_visible()
    name = "<img/src=x/onerror=alert(1)>"
    model = f"[JUNCTIONS]\n{name} 0 1\nB 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\n<b>p R {name} 9 99 99\n"
    model += f"q {name} B 5000 99 99\n[COORDINATES]\nR 0 0\n{name} 9 0\n"
    (tmp_path / "<i>town.inp").write_text(model)
    visit.drop("<i>town.inp").press("Plan").press("Place by hand").pick_site(name)
    for place in ("#sensors", "#sites", "#command"):
        expect(page.locator(place)).to_contain_text(name)
    visit.fill("sensors", "1").press("Keep to compare").press("Clear").press("Side by side")
    expect(page.locator("#difference")).to_contain_text(name)
    visit.fill("range", "<img>").press("Find the best plan", fails=True)
    expect(page.locator("#message")).to_contain_text("<img>")
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
