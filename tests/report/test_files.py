"""What holds for every writer."""

import csv
import json
import subprocess
import sys
import zipfile

import pytest

import sensorctl
from sensorctl import Sensor, Series
from sensorctl.plugin import Scene
from tests.data import ROOT
from tests.report import samples

ODD = {
    "no placement": Series((samples.failed(),)),
    "no placement anywhere": Series((samples.failed(),) * 2, "sweep", "sensors", (1, 2)),
    "a front with no points": Series((samples.failed(),), "sweep"),
    "no sensors": Series((samples.result(Scene(samples.network()), sensors=(), value=0, cost=0),)),
    "one point on the map": Series((samples.result(Scene(), sensors=(Sensor("S", 3, 3),)),)),
    "a name that is not text": Series((samples.hostile("caf\udce9"),)),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_results_are_written(name, tmp_path):
    for extension, start in (("html", b"<!doctype"), ("geojson", b"{"), ("csv", b"\xef\xbb\xbfid")):
        ODD[name].write(tmp_path / f"odd.{extension}")
        assert (tmp_path / f"odd.{extension}").read_bytes().lstrip().startswith(start)
    assert ODD[name].plot().png(dpi=20).startswith(b"\x89PNG")


def test_a_sweeps_page_does_not_repeat_the_geometry(tmp_path):
    series = sensorctl.sweep("coverage", "example:ky4", sensors="1..10", solver="greedy")
    series[-1].write(tmp_path / "one.html")
    series.write(tmp_path / "ten.html")
    one, ten = ((tmp_path / name).read_text("utf-8") for name in ("one.html", "ten.html"))
    assert len(ten) < 1.5 * len(one)
    assert "sensorctl sweep coverage example:ky4 --sensors 1..10 --solver greedy" in ten


def test_a_comparisons_page_gives_the_command_for_all_solvers(tmp_path):
    series = sensorctl.compare("coverage", "example:Net1", sensors=0, solvers=["greedy", "greedy"])
    series.write(tmp_path / "both.html")
    command = "sensorctl compare coverage example:Net1 --sensors 0 --solver greedy --solver greedy"
    assert command in (tmp_path / "both.html").read_text("utf-8")


def test_the_wheel_holds_the_pages_parts(tmp_path):
    pytest.importorskip("hatchling")
    plugin = ROOT / "plugins" / "report"
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=plugin, check=True, capture_output=True)
    parts = {path.relative_to(plugin).as_posix() for path in plugin.glob("*/page/*")}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"sensorctl_report/page/report.css"} < parts <= set(wheel.namelist())


def test_a_plan_is_exported_at_its_access_points_with_all_its_facts(tmp_path):
    for name in ("plan.geojson", "plan.csv"):
        samples.plan().write(tmp_path / name)
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"][:4]
    points = [each["geometry"]["coordinates"] for each in features]
    assert points == [[0, 0], [1000, 600], [510, 590], [990, 590]]
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    for name in ("existing", "moved_from", "phase", "type", "access_point", "loses"):
        facts = [getattr(sensor, name) for sensor in samples.plan().sensors]
        assert [each["properties"][name] for each in features] == facts
        assert [row[name] for row in rows] == ["" if f is None else str(f) for f in facts]


def test_the_figure_of_a_plan_has_a_symbol_for_each_kind_of_sensor():
    axes, side = samples.plan().plot().axes
    keys = [" ".join(text.get_text().split()) for text in side.get_legend().get_texts()]
    assert keys[2:7] == [
        "Existing, and nothing is lost without it",
        "Existing, moved here",
        "New sensor: far, phase 1",
        "New sensor: near, phase 2",
        "Moved from",
    ]
    assert {"H-1", "H-2"} <= {text.get_text() for text in axes.texts}
