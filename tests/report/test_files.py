"""What holds for every writer."""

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
