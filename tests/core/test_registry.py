"""Plugins as strangers install them: a folder on the path with an entry point."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from sensorctl._registry import _OUR_PARTS, registry
from tests.data import ROOT

SOLVER = """
from sensorctl.plugin import Solver, hookimpl
class Mine(Solver):
    name = {name!r}
@hookimpl
def sensorctl_solvers():
    return [Mine()]
"""
PLUGINS = {
    "no-import": ("import a_library_that_is_missing", "a_library_that_is_missing"),
    "exits": ("raise SystemExit('no licence')", "no licence"),
    "future": ("SENSORCTL_API = 99", "plugin API 99"),
    "a-thief": (SOLVER.format(name="greedy"), "'greedy' is already among the solvers"),
    "coverage": ("", "installed twice"),
    "hollow": (SOLVER.format(name="x").replace("Mine(Solver)", "Mine"), "Mine lacks refusal"),
    "bad-hook": (SOLVER.format(name="y").replace("solvers()", "solvers(what)"), "what"),
    "sound": (SOLVER.format(name="sound"), None),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    for index, (name, (code, _)) in enumerate(PLUGINS.items()):
        (folder / f"plugin{index}.py").write_text(code)
        info = folder / f"plugin{index}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: plugin{index}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[sensorctl]\n{name} = plugin{index}\n")
    return lambda *words: subprocess.run(
        [sys.executable, "-m", "sensorctl", *words],
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )


def test_broken_plugins_are_listed_with_their_causes(run):
    listed = json.loads(run("list", "--json").stdout)
    broken = {each["name"]: each["error"] for each in listed["broken"]}
    assert broken.keys() == PLUGINS.keys() - {"sound"}
    assert all(PLUGINS[name][1] in error for name, error in broken.items())
    assert {"sound", "greedy"} <= {each["name"] for each in listed["solvers"]}
    assert "no licence" in run("list").stdout


def test_broken_plugins_stop_nothing_else(run):
    done = run("solve", "coverage", "example:Net1", "--solver", "greedy", "--json")
    assert (done.returncode, json.loads(done.stdout)["solver"]) == (0, "greedy")


def test_asking_for_a_broken_plugin_gives_its_cause(run):
    done = run("solve", "coverage", "example:Net1", "--solver", "no-import")
    assert done.returncode == 2
    assert "a_library_that_is_missing" in done.stderr


def test_listing_loads_no_heavy_library():
    code = "import sys; from sensorctl._cli import main; main(['list']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"wntr", "numba", "scipy", "mip", "pandas", "matplotlib", "networkx", "shapely"}
    heavy |= {"sensorctl.models._covering", "sensorctl_network._engine.hydraulics"}
    assert "sensorctl_coverage._plugin" in loaded
    assert not heavy & set(loaded)


def test_in_a_lean_install_a_stranger_cannot_take_one_of_our_names(monkeypatch):
    def point(name, distribution, solver):
        plugin = {}
        exec(SOLVER.format(name=solver), plugin)
        module = type(name, (), {"sensorctl_solvers": staticmethod(plugin["sensorctl_solvers"])})
        return SimpleNamespace(name=name, dist=SimpleNamespace(name=distribution), load=module)

    ours = point("greedy", "sensorctl-greedy", "greedy")
    points = [point("aaa", "sensorctl-aaa", "greedy"), ours]
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: points)
    assert [each.name for each in registry.__wrapped__().broken] == ["aaa"]
    assert _OUR_PARTS.split() == sorted(path.name for path in (ROOT / "plugins").iterdir())
