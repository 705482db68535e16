"""The report as a reader meets it, in headless Chromium."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

import sensorctl
from sensorctl import Sensor
from sensorctl.plugin import Layer, Scene
from sensorctl_report._legend import COLOURS
from tests.chromium import browser as browser
from tests.chromium import expect
from tests.report import samples


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report. The test fails on a script error, or if the page asks for another file."""
    faults, path = [], tmp_path / "report.html"
    context = browser.new_context(
        viewport={"width": 1300, "height": 1100}, offline=True, has_touch=True
    )
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    own = ("data:", "blob:", path.as_uri())
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))

    def opened(found):
        found.write(path)
        page.goto(path.as_uri())
        page.wait_for_selector("#needs-script", state="detached")
        return page

    yield opened
    context.close()
    assert not faults


def at(page, x, y):
    """Where a point of the sample network is on screen, before any pan or zoom."""
    box = page.locator(".marks").bounding_box()
    scale = min(box["width"] / 1080, box["height"] / 680)
    left, top = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    return left + (x - 500) * scale, top - (y - 300) * scale


def colour_at(page, x, y):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    shot = page.screenshot(clip={"x": int(x), "y": int(y), "width": 1, "height": 1})
    pixel = np.array(Image.open(io.BytesIO(shot)).convert("RGB").getpixel((0, 0)))
    names = {name: COLOURS[name] for name in ("accent", "missing", "reach", "sensor")}
    palette = {name: ImageColor.getrgb(code) for name, code in (names | {"pale": "#def"}).items()}
    return min(palette, key=lambda name: np.abs(pixel - palette[name]).sum())


def tip_at(page, x, y):
    page.mouse.move(x, y)
    return page.locator(".tip div").all_inner_texts() if page.is_visible(".tip") else []


def test_it_tells_the_story(visit):
    page = visit(samples.result(metrics={"share_heard": 0.75, "volume_m3": 1234.5678}))
    assert page.title() == "Bursts heard · Sensor plan for town.inp"
    expect(page.locator(".tile strong")).to_have_text(["2", "3", "1", "Proved best"])
    rows = page.locator("#sensors tbody tr").all_inner_texts()
    assert [row.split() for row in rows] == [["1", "S", "2", "2"], ["2", "T", "1", "3"]]
    expect(page.locator(".figures dt, .figures dd")).to_have_text(
        ["Share heard", "75%", "Volume", "1,235 m³"]
    )
    expect(page.locator(".cautions li")).to_have_text(["The range is a guess."])
    expect(page.locator("pre")).to_have_text(samples.result().command)


def test_colours_hover_and_the_layer_switch(visit):
    page = visit(samples.result())
    assert colour_at(page, *at(page, 250, 600)) == "accent"
    assert colour_at(page, *at(page, 500, 0)) == "missing"
    assert tip_at(page, *at(page, 500, 0)) == ["d", "Bursts: not detected"]
    assert tip_at(page, *at(page, 0, 600)) == ["Reservoir R"]
    assert tip_at(page, *at(page, 500, 300)) == []
    expect(page.locator(".legend")).to_contain_text("heard(3)")
    page.get_by_role("button", name="Delay").click()
    expect(page.locator(".legend")).to_contain_text("Delay (min)")
    assert colour_at(page, *at(page, 250, 600)) == "pale"
    assert tip_at(page, *at(page, 0, 0)) == ["Junction D", "Delay: 90 min", "far"]


def test_picking_a_sensor_on_the_map_or_in_the_table(visit):
    page = visit(samples.result())
    page.mouse.click(*at(page, 500, 600))
    expect(page.locator("#picked")).to_contain_text("2 pipes, and is the only sensor for 1")
    expect(page.locator("#picked li")).to_have_text(["a", "b"])
    expect(page.locator("#sensors [aria-current=true]")).to_contain_text("S")
    assert [colour_at(page, *at(page, *p)) for p in ((250, 600), (1000, 300))] == ["reach", "pale"]
    page.locator("#sensors tbody tr").nth(1).press("Enter")
    expect(page.locator("#picked li")).to_have_text(["b", "c"])
    assert [colour_at(page, *at(page, *p)) for p in ((250, 600), (1000, 300))] == ["pale", "reach"]
    page.keyboard.press("Escape")
    expect(page.locator("#picked")).to_be_hidden()


def test_pan_and_zoom_by_mouse_buttons_and_keys(visit):
    page = visit(samples.result())
    x, y = at(page, 500, 600)
    bar = page.locator(".marks")
    expect(bar).to_have_text("Scale bar: 200 m")
    page.mouse.move(x, y)
    page.mouse.wheel(0, -300)
    expect(bar).to_have_text("Scale bar: 50 m")
    assert colour_at(page, x, y) == "sensor"
    page.mouse.down()
    page.mouse.move(x + 90, y + 60, steps=3)
    page.mouse.up()
    assert colour_at(page, x + 90, y + 60) == "sensor"
    expect(page.locator("#picked")).to_be_hidden()
    page.keyboard.press("ArrowRight")
    assert colour_at(page, x + 30, y + 60) == "sensor"
    page.click(".zoom-fit")
    assert colour_at(page, x, y) == "sensor"
    page.click(".zoom-in")
    expect(bar).to_have_text("Scale bar: 100 m")
    page.click(".zoom-out")
    expect(bar).to_have_text("Scale bar: 200 m")


def test_pinch_and_tap(visit):
    page = visit(samples.result())
    x, y = at(page, 500, 600)
    touch = page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", 0)):
        fingers = [{"x": x + side * apart, "y": y} for side in (-1, 1) if apart]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(page.locator(".marks")).to_have_text("Scale bar: 50 m")
    page.wait_for_timeout(700)  # A tap on the heels of a gesture may be taken as part of it.
    page.touchscreen.tap(x + 8, y + 8)
    expect(page.locator("#picked h2").first).to_have_text("Sensor S")


def test_a_large_layer_moves_at_once_and_is_redrawn_at_rest(visit):
    squares = [[(x, y), (x + 10, y), (x + 10, y + 10), (x, y + 10)] for x, y in np.ndindex(100, 40)]
    cells = samples.shapes(*(np.array(square) + 9 * np.array(square[0]) for square in squares))
    ids = tuple(f"cell {x} {y}" for x, y in np.ndindex(100, 40))
    flood = Layer("Flood", "areas", ids, np.zeros(4000), categories=("wet",), shapes=cells)
    page = visit(samples.result(Scene(samples.network(), (flood,))))
    x, y = at(page, 255, 395)
    assert tip_at(page, x, y) == ["cell 25 39", "Flood: wet"]
    page.mouse.down()
    page.mouse.move(x, y - 50)
    assert colour_at(page, x, y - 40) == "accent"
    expect(page.locator(".network")).to_have_css("transform", "none")
    assert [colour_at(page, x, y - up) for up in (40, 60)] == ["accent", "pale"]


def test_the_slider_and_the_curve_move_everything(visit):
    page = visit(samples.sweep())
    page.locator("#sensors tbody tr").first.click()
    page.locator("#step").fill("1")
    expect(page.locator("#step-name")).to_have_text("Sensors: 1")
    expect(page.locator(".verdict:visible strong")).to_have_text("Within 20% of the best")
    expect(page.locator("#listings li")).to_have_text(["c", "d"])
    expect(page.locator("#picked")).to_contain_text("is the only sensor for 2")
    page.get_by_role("button", name="Clear").click()
    assert colour_at(page, *at(page, 1000, 300)) == "missing"
    page.locator("#curve [data-choose='2']").click()
    expect(page.locator("#step")).to_have_value("2")
    assert colour_at(page, *at(page, 1000, 300)) == "accent"
    page.locator("#step").fill("0")
    expect(page.locator(".verdict:visible")).to_contain_text("Too few.")
    expect(page.locator("#sensors")).to_be_hidden()


def test_a_comparison_opens_on_the_best_solver(visit):
    page = visit(samples.comparison())
    expect(page.locator(".results [aria-current=true] th")).to_have_text("pencil")
    page.get_by_role("row", name="guess").click()
    expect(page.locator("#sensors tbody tr")).to_have_count(1)


def test_long_lists_are_short_until_searched(visit):
    pipes = [f"P-{number}" for number in range(5000, 0, -1)]
    groups = [{"group": n, "members": pipes[50 * n : 50 * n + 50]} for n in range(100)]
    page = visit(samples.result(unseen=tuple(pipes), metrics={"groups": groups}))
    unseen, table = page.locator("#listings .listing").all()
    expect(unseen.locator("li")).to_have_count(48)
    unseen.get_by_role("button", name="Show more").click()
    expect(unseen.locator("li")).to_have_count(192)
    unseen.get_by_role("searchbox").fill("p-499")
    expect(unseen.locator("li")).to_have_count(11)
    expect(unseen.locator("li").first).to_have_text("P-499")
    expect(table.locator("tbody tr")).to_have_count(12)
    table.get_by_role("searchbox").fill("P-1234")
    expect(table.locator("tbody td.number")).to_have_text(["75"])
    expect(table.locator("summary")).to_contain_text("P-1234")


def test_an_unseen_pipe_can_be_found_on_the_map(visit):
    page = visit(samples.result())
    page.locator("#listings li").click()
    assert tip_at(page, *at(page, 500, 300))[0] == "d"


def test_without_coordinates_it_shows_the_rest(visit):
    sensors = (Sensor("S", adds=2), Sensor("T", adds=1))
    page = visit(samples.result(Scene(None, samples.layers()), sensors=sensors))
    expect(page.locator("canvas")).to_have_count(0)
    page.locator("#sensors tbody tr").last.click()
    expect(page.locator("#picked li")).to_have_text(["b", "c"])
    expect(page.get_by_role("row", name="D 90 min far")).to_be_visible()


def test_users_text_stays_text(visit):
    text = " ".join(samples.HOSTILE)
    found = samples.hostile(text)
    page = visit(sensorctl.Series((found, found), "sweep", text, (1, 2)))
    page.locator("#sensors tbody tr").first.press("Enter")
    for place in (".cautions:visible", "#sensors", "#picked", ".legend", "#listings", ".layers"):
        expect(page.locator(place)).to_contain_text(text)
    page.locator(".map").scroll_into_view_if_needed()
    assert tip_at(page, *at(page, 250, 600))[0] == text
    assert "Trade-off for" in page.title()
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_a_print_lists_every_sensor_with_its_position_and_no_buttons(visit):
    page = visit(samples.result(sensors=tuple(Sensor(f"S{n}", n, 7) for n in range(90))))
    expect(page.locator("#sensors tbody tr")).to_have_count(12)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator("#sensors tbody tr")).to_have_count(90)
    expect(page.get_by_role("cell", name="x 89, y 7")).to_be_visible()
    expect(page.locator("button:visible, input:visible")).to_have_count(0)


def test_the_printed_map_shows_the_pipes(visit):
    pdf = pytest.importorskip("pypdfium2").PdfDocument(visit(samples.result()).pdf())
    pixels = np.array(pdf[0].render(scale=2).to_pil().convert("RGB"), dtype=int)
    orange = np.abs(pixels - ImageColor.getrgb(COLOURS["missing"])).sum(axis=2) < 60
    assert orange.sum(axis=1).max() > pixels.shape[1] / 2


def test_it_fits_a_phone_without_breaking_a_number(visit):
    page = visit(sensorctl.Series((samples.result(value=85_811_550),), "sweep", "sensors", (2,)))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    count, value = (page.locator(".tile strong").nth(tile).bounding_box() for tile in (0, 1))
    assert value["height"] == count["height"]


@pytest.mark.parametrize("problem", ["coverage", "testcover"])
def test_a_real_run(problem, visit):
    found = sensorctl.solve(problem, "example:Net3", sensors=4, solver="greedy")
    page = visit(found)
    page.locator("#sensors tbody tr").first.click()
    expect(page.locator("h1")).to_have_text(sensorctl.offered().problems[problem].summary)
    expect(page.locator(".lead")).to_have_text([found.headline])
    expect(page.locator(".objective")).to_contain_text(f"Objective '{found.objective}'")
    expect(page.locator(".assumed dd")).to_have_text(["1000m"])
    sensed = len(found.scene.layers[0].seen[0])
    expect(page.locator("#picked")).to_contain_text(f"It watches {sensed} pipes")


def test_a_plan_tells_old_from_new_and_sets_itself_beside_others(visit):
    found = samples.plan()
    page = visit(found)
    expect(page.locator(".tile strong")).to_have_text(["2", "4", "1", "Proved best"])
    expect(page.locator(".comparisons li")).to_have_text(list(found.comparisons))
    expect(page.locator(".bars b")).to_have_text(["1", "3", "4", "4", "3.5", "3", "2.33"])
    rows = [row.split("\t") for row in page.locator("#sensors tbody tr").all_inner_texts()]
    assert [row[1:6] + row[7:8] for row in rows] == [
        ["D", "Existing, redundant", "", "", "", "0"],
        ["B", "Moved from R", "", "", "", "1"],
        ["A", "New in phase 1", "H-1", "far", "900", "2"],
        ["C", "New in phase 2", "H-2", "near", "400", "0.5"],
    ]
    expect(page.locator("#sensors .flagged")).to_contain_text("redundant")
    expect(page.locator(".legend li:has(canvas)")).to_have_count(4)
    expect(page.locator(".legend")).to_contain_text("New sensor: near, phase 2")
    page.locator(".map").scroll_into_view_if_needed()
    assert "Access point: H-1" in tip_at(page, *at(page, 500, 600))


@pytest.mark.parametrize("sample", [samples.comparison, samples.plan])
def test_no_table_is_cut_off_on_a_phone(visit, sample):
    page = visit(sample())
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function(
        "() => [...document.querySelectorAll('html, .scroll')]"
        ".every(each => each.scrollWidth <= each.clientWidth)"
    )
    assert page.locator("td:visible").count() > 4


def test_a_located_burst(visit):
    found = sensorctl.locate("testcover", "example:Net3", at="113,205,141,169", fired="169")
    page = visit(found)
    expect(page.locator("h1")).to_have_text("Where is the burst?")
    expect(page.locator(".tile strong").nth(1)).to_have_text(f"{found.area.count} places")
    page.locator("#sensors tbody tr").first.click()
    box = page.locator(".marks").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    assert tip_at(page, *middle)[0] == found.candidates[0].id


def test_a_stress_test_sets_the_plan_beside_the_best_for_each_case(visit):
    found = sensorctl.sweep(
        "coverage", "example:Net1", at="10", range="1000..3000:1000", reliability=0.9
    )
    page = visit(found)
    expect(page.locator(".comparisons").first.locator("li")).to_have_text(list(found.comparisons))
    rows = [row.split("\t") for row in page.locator(".results tbody tr").all_inner_texts()]
    shown = [(float(row[1]), float(row[2])) for row in rows]
    assert np.allclose(shown, [(each.value, each.stress["best"]) for each in found], rtol=0.01)
    expect(page.locator("#listings h2")).to_contain_text("if no sensor fails")
    lines = {line.get_label(): list(line.get_ydata()) for line in found.plot().axes[0].lines}
    assert lines["The best plan for each case"] == [each.stress["best"] for each in found]
