"""The plugins of the released tutorial, which must never be edited, load, solve and pass."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The command line, with the plugins on its path as an installer would leave them."""
    folder = tmp_path_factory.mktemp("tutorial")
    shutil.copytree(Path(__file__).with_name("tutorial"), folder, dirs_exist_ok=True)
    for name in ("restarts", "metering"):
        (record := folder / f"sensorctl_{name}-0.1.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: sensorctl-{name}\nVersion: 0.1\n")
        (record / "entry_points.txt").write_text(f"[sensorctl]\n{name} = sensorctl_{name}\n")
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))

    def run(line):
        command = [sys.executable, "-m", "sensorctl", *line.split(), "--json"]
        env = os.environ | {"PYTHONPATH": path}
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


def test_they_build_and_solve(run):
    assert run("build metering zones.csv --out zones.npz")["sites"] == 4
    result = run("solve metering zones.npz --sensors 1 --solver restarts --tries 50")
    assert (result["value"], result["unseen"]) == (1600, ["Hill", "Estate"])


@pytest.mark.parametrize("name", ["restarts", "metering"])
def test_they_pass_the_check(run, name):
    assert run(f"check {name} --examples 10")["passed"]
