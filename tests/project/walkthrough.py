"""Make the walkthrough's readings and pictures again: `python -m tests.project.walkthrough`."""

import tempfile
from pathlib import Path

import sensorctl
from sensorctl_network._reading.source import _example
from tests.data import ROOT
from tests.watch.engine import Engine
from tests.watch.simulated import Leak, Town, export, simulate

DOCS = ROOT / "docs"
LEAK = Leak("P-409", 0.010, 19.5, 19.5)


def picture(found, name):
    (DOCS / "images" / f"walkthrough-{name}.png").write_bytes(found.plot().png(dpi=100))


def photograph(found, part):
    from tests.chromium import executable, playwright

    with tempfile.TemporaryDirectory() as folder, playwright.sync_playwright() as driver:
        found.write(report := Path(folder, "report.html"))
        page = driver.chromium.launch(executable_path=executable(driver)).new_page()
        page.set_viewport_size({"width": 760, "height": 900})
        page.goto(report.as_uri())
        page.locator(f".{part}").screenshot(path=DOCS / "images" / f"walkthrough-{part}.png")


if __name__ == "__main__":
    picture(
        sensorctl.sweep("localisation", "example:ky4", sensors="0..30:5", solver="greedy"), "curve"
    )
    picture(
        plan := sensorctl.solve("localisation", "example:ky4", sensors=15, time_limit=5), "plan"
    )
    with Engine(model := _example("example:ky4")) as engine:
        pumps = [
            name for name, kind in zip(engine.links, engine.link_kinds, strict=True) if kind == 2
        ]
        tanks = [
            name for name, kind in zip(engine.nodes, engine.node_kinds, strict=True) if kind == 2
        ]
    town = Town(model, [each.id for each in plan.sensors], pumps, tanks, [LEAK], days=28, step=3600)
    path = export(simulate(town).readings.round(2), town, DOCS / "walkthrough" / "readings.csv")
    picture(found := sensorctl.watch("example:ky4", readings=path), "leak")
    photograph(found, "sheet")
