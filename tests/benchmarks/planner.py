"""The planner in Chromium: how soon a large network is drawn and a click is answered; a year of
readings; and long random runs.

Drawing and clicks are timed in the page, from the event to the frame after the answer is shown.
"""

import contextlib
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from sensorctl.plugin import Context
from sensorctl_network import read_network
from tests.benchmarks import harness
from tests.chromium import executable
from tests.data import network, outside
from tests.planner.server import Server
from tests.planner.visit import Visit
from tests.planner.wandering import Wandering

SENSORS, CLICKS = 50, 20
SEEDS, STEPS = 3, 200
STOPWATCH = """([event, place]) => {
  window.lapse = new Promise((done) => addEventListener(event, ({ timeStamp }) => {
    new MutationObserver((_, observer) => {
      observer.disconnect();
      const stop = () => done(performance.now() - timeStamp);
      requestAnimationFrame(() => requestAnimationFrame(stop));
    }).observe(document.querySelector(place), { childList: true });
  }, { once: true, capture: true }));
}"""


@contextlib.contextmanager
def chromium():
    """Playwright would start it in a session of its own, without this process's priority."""
    flags = "--headless --no-sandbox --disable-gpu --remote-debugging-port=0 --no-first-run"
    flags += " --disable-background-networking --disable-component-update --disable-extensions"
    with sync_playwright() as driver:
        command = [executable(driver), *flags.split(), "--user-data-dir=profile", "about:blank"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                address = next(line for line in process.stderr if "ws://" in line).split()[-1]
                yield driver.chromium.connect_over_cdp(address)
            finally:
                process.terminate()


def milliseconds(visit, event, place, action, *arguments):
    visit.page.evaluate(STOPWATCH, [event, place])
    action(*arguments)
    lapse = visit.page.evaluate("window.lapse")
    visit.settled()
    return lapse


def seconds_to_stop(visit):
    visit.page.get_by_label("Warn of contamination").check()
    visit.settled().page.click("#solve")
    visit.page.wait_for_selector("#clock:text-matches('^1[0-9] s gone')")
    began = time.perf_counter()
    visit.press("Stop", fails=True)
    return time.perf_counter() - began


def clicks():
    path = network("BWSN_Network_2")
    drawn = read_network(path, Context()).map
    with Server(Path.cwd(), "--no-browser") as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(server.address)
        visit = Visit(page).settled()
        opening = milliseconds(visit, "drop", "#map", visit.drop, path)
        visit.press("Plan").fill("sensors", str(SENSORS)).press("The search", "group")
        page.select_option("[name=solver]", "greedy")
        visit.press("Find the best plan")
        lapses = []
        for node in np.random.default_rng(0).choice(drawn.node_ids[:12_000], CLICKS):
            before, place = page.inner_text("#command"), visit.place_of(drawn, node)
            lapses.append(milliseconds(visit, "pointerup", "#tiles", page.mouse.click, *place))
            assert page.inner_text("#command") != before
        words = page.inner_text("#command").split()[1:]
        command = harness.sensorctl(*words[:2], path, *words[3:], "--json")
        assert command.result["value"] == visit.value
        stopping = seconds_to_stop(visit)
    harness.table(
        f"The planner on {path.stem}",
        ("what", "ms"),
        [
            ("from the drop to the drawn map", f"{opening:,.0f}"),
            (f"a click, median of {CLICKS}", f"{statistics.median(lapses):,.0f}"),
            ("a click, slowest", f"{max(lapses):,.0f}"),
            ("`sensorctl evaluate` of the same plan", f"{1000 * command.seconds:,.0f}"),
            ("from Stop in a contamination simulation to an idle page", f"{1000 * stopping:,.0f}"),
        ],
    )


def year():
    """A model and a year of its exports, dropped together."""
    names = ("pressures", "flows", "levels")
    exports = [outside(f"ltown-year/{name}.csv.xz") for name in names]
    with Server(Path.cwd(), "--no-browser") as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(1_800_000)
        page.goto(server.address)
        visit, began = Visit(page).settled(), time.perf_counter()
        visit.drop([network("L-TOWN"), *exports], "Readings to watch").press("List the leaks")
        seconds, leaks = time.perf_counter() - began, visit.download(".json")["leaks"]
        assert page.inner_text("#sensors h2 small") == str(len(leaks)) != "0"
    rows = [(len(leaks), f"{seconds:,.0f}")]
    harness.table("The planner on a year of L-Town", ("leaks listed", "s from the drop"), rows)


def wandering():
    """The tests' random run, at length."""
    rows = []
    for seed in range(SEEDS):
        (home := Path(f"seed-{seed}").absolute()).mkdir()
        with Server(home, "--no-browser") as server, chromium() as browser:
            page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
            page.set_default_timeout(120_000)
            page.on("pageerror", faults.append)
            page.goto(server.address)
            (run := Wandering(Visit(page).settled(), server, 1 + seed)).run(STEPS)
            assert not faults
        rows.append((1 + seed, STEPS, len(run.seen)))
    harness.table(
        "Random runs of the planner", ("seed", "steps checked", "states of the work"), rows
    )


if __name__ == "__main__":
    harness.run_parts({"clicks": clicks, "year": year, "wandering": wandering})
