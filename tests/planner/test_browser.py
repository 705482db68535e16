"""The planner as an engineer meets it, in headless Chromium."""

import io
import json
import lzma
import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.chromium import browser as browser
from tests.chromium import expect
from tests.data import network
from tests.localisation.conftest import grid_text
from tests.localisation.judge import Fieldwork, logged
from tests.planner.desk import ids, printed
from tests.planner.outside import first_sheet
from tests.planner.samples import DEVICES, HYDRANTS, NET1
from tests.planner.server import TUTORIAL
from tests.planner.visit import Visit
from tests.planner.wandering import Wandering
from tests.report.samples import HOSTILE
from tests.watch.simulated import Leak, export, simulate
from tests.watch.small import model_text, small_town


@pytest.fixture
def visit(browser, server, tmp_path, monkeypatch):
    """The test fails on a script error, or if the page asks any other server for anything."""
    monkeypatch.chdir(tmp_path)
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    page, faults = context.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", faults.append)

    def note(request):
        if not request.url.startswith(("data:", "blob:", f"http://127.0.0.1:{server.port}/")):
            faults.append(request.url)

    page.on("request", note)
    page.goto(server.address)
    yield Visit(page).settled()
    context.close()
    assert not faults


def repeated(visit):
    """What the command that the page shows gives."""
    return printed(visit.page.inner_text("#command"))


def in_view(page, selector):
    box, size = page.locator(selector).bounding_box(), page.viewport_size
    return box["y"] >= 0 and box["y"] + box["height"] <= size["height"] + 1


def test_a_random_run_never_misstates_the_plan(visit, server):
    """tests/benchmarks/planner.py has long ones."""
    Wandering(visit, server, seed=0).run(20)


def test_a_refused_value_outlasts_a_click_on_the_main_button(visit):
    page = visit.page
    page.select_option("#example", "Net1")
    visit.settled().press("Plan").press("Phases, failures and more", "group").fill("phases_1", "2")
    page.fill("[name=phases_2]", "3,0")
    visit.press("Find the best plan", fails=True)
    assert page.input_value("[name=phases_2]") == "3,0" and not page.is_visible("#command")
    expect(page.locator(".field .error:visible")).to_contain_text("'3,0' has a comma")


def test_from_a_dropped_model_to_a_downloaded_plan(visit):
    page, drawn = visit.page, read_network("example:Net3", Context()).map
    shutil.copy(network("Net3"), "town.inp")
    visit.drop("town.inp")
    expect(page.locator("#facts")).to_contain_text("92 junctions, 117 pipes")
    visit.press("Next: plan").fill("sensors", "3").fill("range", "800m")
    visit.press("Find the best plan")
    best = sensorctl.solve("coverage", "town.inp", sensors=3, range="800m")
    assert (visit.value, visit.standing) == (best.value, "Proved best")
    assert page.inner_text("#stage").splitlines()[0] == best.headline

    found = [sensor.id for sensor in best.sensors]
    visit.click_node(drawn, "15")
    added = sensorctl.evaluate("coverage", "town.inp", at=[*found, "15"], range="800m")
    assert visit.value == added.value > best.value
    patched = visit.picture()
    page.press("#map .map", "0")
    assert np.abs(visit.picture() - patched).max() < 100
    expect(page.locator("#listings h2 small").first).to_have_text(str(len(added.unseen)))
    assert visit.download(".json")["value"] == repeated(visit)["value"] == added.value
    assert (visit.press("Undo").value, visit.standing) == (best.value, "Proved best")
    assert visit.press("Redo").click_node(drawn, "15").value == best.value

    visit.press("Pin").click_node(drawn, "15").press("Forbid").pick_site(found[0])
    visit.press("Solve around the pins")
    plan = visit.download(".json")
    assert "15" in ids(plan) and found[0] not in ids(plan) and plan["status"] == "optimal"
    assert plan["value"] == visit.value == repeated(visit)["value"] < best.value
    assert b"Proved best" in visit.download("Report")

    with open("work.sensorctl", "wb") as file:
        file.write(visit.download("Save work"))
    visit.press("Model").page.select_option("#example", "Net1")
    visit.answer("Start afresh").fill("existing", "10")
    Path("damaged.sensorctl").write_bytes(b"PK")
    alone = visit.drop("work.sensorctl", "Cancel").value
    assert visit.drop("damaged.sensorctl", "Open it", fails=True).value == alone
    assert (visit.drop("work.sensorctl", "Open it").value, visit.standing) == (
        plan["value"],
        "Proved best",
    )
    expect(page.locator("[data-panel=plan] [name=range]")).to_have_value("800m")


def test_the_tip_names_what_a_click_takes_and_a_double_click_only_zooms(visit):
    page, drawn = visit.page, read_network("example:Net3", Context()).map
    visit.press("Try an example").press("Plan").press("Place by hand").press("Pin")
    (x, y), (other_x, other_y) = (visit.place_of(drawn, node) for node in ("15", "143"))
    for place in ((x, y), ((x + other_x) / 2 + 3, (y + other_y) / 2), (other_x + 9, other_y)):
        page.mouse.move(*place)
        named, deed = page.locator("#map .tip div").all_inner_texts()
        page.mouse.click(*place)
        pin = visit.settled().page.get_by_role("button", name=f"Unpin {named[5:]}", exact=True)
        assert pin.is_visible() == (deed == "Click to pin")
        assert not page.is_visible("#map .tip")
    visit.press("Forbid").pick_site("10").press("Clear").press("Pin").click_node(drawn, "15")
    value, picture = visit.press("Add or remove").value, visit.picture()
    page.mouse.dblclick(*visit.place_of(drawn, "15"))
    assert visit.settled().value == value and (visit.picture() != picture).any()
    expect(page.locator("#marks button")).to_have_text(["Unpin 15", "Allow 10"])
    visit.press("Unpin 15")
    assert page.evaluate("document.activeElement !== document.body")


def test_files_dropped_together_are_each_asked_about(visit):
    page = visit.page
    files = {"town.inp": NET1, "h.csv": HYDRANTS, "d.csv": DEVICES, "e.csv": "id\n12\n"}
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    visit.drop([*files], "Existing sensors", "Hydrants and other", "Catalogue of devices")
    expect(page.locator("#sites li")).to_have_text(["H1 at 11", "H2 at 23", "H3 at 32"])
    with page.expect_file_chooser() as chooser:
        page.click("#choose-model")
    Path("c.csv").write_text("id\n12\n", "utf-8")
    chooser.value.set_files("c.csv")
    visit.answer("Cancel").press("Plan").press("Phases, failures", "group")
    visit.fill("phase_budgets_1", "1").fill("phase_budgets_2", "3")
    page.select_option("#new-type", "hydrophone")
    plan = visit.pick_site("H2 at 23").download(".json")
    assert (plan["input"]["name"], plan["options"]["phase_budgets"]) == ("town.inp", "1,4")
    new = plan["sensors"][-1]
    assert (new["access_point"], new["type"], new["phase"]) == ("H2", "hydrophone", 2)
    assert repeated(visit)["sensors"] == plan["sensors"]
    assert visit.press("Find the best plan").value > plan["value"]
    cut = "all => all.some(e => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight)"
    assert in_view(page, "#tiles") and not page.eval_on_selector_all(".tile", cut)
    visit.press("Model").press("Where your work", "group").page.click("#forget")
    expect(visit.answer("Delete it all").page.locator("#welcome")).to_be_visible()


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
    expect(page.locator("#assumed dl > div")).to_have_text(["Range1000m"])

    page.set_viewport_size({"width": 768, "height": 1024})
    assert visit.press("Budget curve").value == alone and in_view(page, "#curve-card")
    curve = sensorctl.sweep("coverage", "example:Net3", sensors=[1, 2])
    page.press("#point", "End")
    page.press("#point", "Home")
    assert visit.settled().value == curve[0].value
    page.press("#point", "ArrowRight")
    assert visit.settled().press("Side by side").value == curve[1].value
    expect(page.locator("#kept-tiles strong").nth(1)).to_have_text(f"{alone:g}")
    expect(page.locator(".map:visible")).to_have_count(2)
    expect(page.locator("#difference")).to_contain_text(f"Only in the kept plan: {placed}.")
    assert b"Trade-off" in visit.press("Side by side").download("Download the curve's report")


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
    expect(page.locator("#clock")).to_contain_text("s gone")
    visit.press("Stop and keep it")
    assert visit.standing.startswith("Within") and visit.download(".json")["interrupted"]

    kept = visit.value
    visit.press("The search", "group").page.select_option("[name=manner]", "die")
    visit.press("Find the best plan", fails=True)
    expect(page.locator("#message")).to_contain_text("crashed")
    page.reload()
    assert visit.settled().value == kept and visit.standing.startswith("Within")


def test_a_leak_is_located(visit, tmp_path):
    (tmp_path / "grid.inp").write_text(grid_text())
    field = Fieldwork(tmp_path / "grid.inp", 1, scale=3)
    sensors = ["J00", "J03", "J06", "J22", "J24", "J30", "J36", "J43", "J51", "J60", "J63", "J66"]
    for name, day in (("before.csv", field.before[0]), ("during.csv", field.one[0])):
        logged(day, field.ids, sensors).to_csv(name)
    visit.drop("grid.inp").press("Locate").drop("before.csv", "Before").drop("during.csv", "During")
    found = visit.press("Find the search area").download(".json")
    assert found["finding"] == "one event"
    assert found["candidates"] == repeated(visit)["candidates"]
    assert field.ids[field.places[0]] in [c["id"] for c in found["candidates"] if c["in_area"]]
    expect(visit.page.locator("#tiles strong").first).to_have_text(found["candidates"][0]["id"])
    expect(visit.page.locator("#map .legend")).to_contain_text("Search area")
    expect(visit.fill("during", "before.csv").page.locator("#stale")).to_contain_text("During:")
    visit.press("Find the search area")
    expect(visit.page.locator("#tiles strong")).to_have_text(["No event"])


def test_a_model_and_its_exports_give_a_list_of_leaks_and_a_fitted_model(visit, tmp_path):
    (model := tmp_path / "town.inp").write_text(model_text(), "utf-8")
    page, town = visit.page, small_town(model, leaks=[Leak("H44", 0.003, 5.4, 5.4)], days=12)
    whole = export(simulate(town).readings, town, tmp_path / "readings.csv")
    Path("SCADA #1.csv.xz").write_bytes(lzma.compress(Path(whole).read_bytes()))
    Path("tags.csv").write_text("tag,id\nJ00,J00\n", "utf-8")
    visit.drop([town.model, "SCADA #1.csv.xz", "tags.csv"], "Tags to watch", "Readings to watch")
    (leak,) = repeated(visit.press("List the leaks"))["leaks"]
    expect(page.locator("#sensors tbody tr")).to_contain_text([leak["id"]])
    assert in_view(page, "#headline") and page.locator("#more .chart .span").count()

    visit.press("Calibrate").drop("SCADA #1.csv.xz", "Readings to calibrate")
    visit.press("Assumptions", "group").fill("until", "2023-01-03").press("Calibrate the model")
    found = visit.download(".json")
    assert found["error_after_m"] < found["error_before_m"]
    fitted = visit.download("Fitted model")
    page.click("#use-fitted")
    visit.answer("Keep the settings").press("Place by hand")
    assert "town-fitted.inp" in page.inner_text("#command")
    with zipfile.ZipFile(io.BytesIO(visit.download("Download its files"))) as files:
        assert files.read("town-fitted.inp") == fitted != model.read_bytes()


def test_typed_prices_give_a_managers_page_and_a_workbook(visit, tmp_path):
    page = visit.page
    page.select_option("#example", "Net1")
    visit.settled().press("Business case").page.click("#unpriced button")
    visit.settled().fill("water_price", "1,5", fails=True)
    expect(page.locator("#message")).to_contain_text("“Water price”: '1,5' has a comma")
    visit.fill("water_price", "0.05").fill("years", "8").fill("counts", "0..2")
    visit.press("Make the case")
    prices = {"water_price": 0.05, "years": 8}
    direct = sensorctl.sweep("localisation", "example:Net1", sensors="0..2", economics=prices)
    assert page.inner_text("#headline") == direct.overview.headline
    assert page.inner_text("#tiles strong >> nth=0") == direct.overview.figures[0].text
    assert [each["economics"] for each in repeated(visit)] == [each.economics for each in direct]
    assert direct.overview.headline.encode() in visit.download("Report")
    expect(visit.fill("years", "9").page.locator("#overview")).to_have_class("stale")
    saved = [
        float(row["net_saving"]) for row in first_sheet(visit.download("Spreadsheet"), tmp_path)
    ]
    assert saved == pytest.approx([each.economics["net_saving"] for each in direct])


def test_the_tutorials_problem_and_solver(visit, server, tmp_path):
    page = visit.page
    shutil.copy(TUTORIAL / "zones.csv", ".")
    visit.drop("zones.csv", "The model").press("Plan")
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
    visit.fill("range", "<img>", fails=True).press("Find the best plan", fails=True)
    expect(page.locator("#message")).to_contain_text("<img>")
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
