"""The manual's `sh` and `python` blocks run, page by page, in an empty folder.

The CSV files that a page links to are there too.
A block with `title="PATH"` is written to that file instead. `bash` blocks are for a checkout.
"""

import json
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.data import ROOT
from tests.project.environments import copy_of_source, fresh_environment, run
from tests.project.walkthrough import LEAK

BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def follow(page, folder, env):
    for target in re.findall(r"\]\(([^)]+\.csv)\)", page.read_text(encoding="utf-8")):
        shutil.copy(page.parent / target, folder)
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            (folder / title).parent.mkdir(exist_ok=True)
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "sh":
            run(["sh", "-ec", text], folder, env)
        elif language == "python":
            run(["python", "-c", text], folder, env)


@pytest.mark.parametrize("page", [p for p in PAGES if p != TUTORIAL], ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    path = [str(Path(sys.executable).parent), sysconfig.get_path("scripts"), os.environ["PATH"]]
    follow(page, tmp_path, os.environ | {"PATH": os.pathsep.join(path)})
    if page.name == "walkthrough.md":
        (leak,) = json.loads((tmp_path / "leaks.json").read_text())["leaks"]
        assert LEAK.pipe in [pipe["id"] for pipe in leak["route"]]
        assert leak["flow_l_s"] == pytest.approx(1000 * LEAK.flow, rel=0.3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_tutorials_plugins_install_appear_solve_and_pass_the_suite(tmp_path):
    env, source = fresh_environment(tmp_path), copy_of_source(tmp_path / "source")
    parts = [source / "core", source / "plugins/greedy", source / "plugins/cbc"]
    parts += [source / "plugins/network", source / "plugins/coverage"]
    run(["python", "-m", "pip", "install", "--no-compile", *parts], tmp_path, env)
    (work := tmp_path / "work").mkdir()
    follow(TUTORIAL, work, env)
    listed = json.loads(run(["sensorctl", "list", "--json"], work, env))
    assert "restarts" in [solver["name"] for solver in listed["solvers"]]
    assert [problem["name"] for problem in listed["problems"]] == ["coverage", "metering"]
    assert listed["broken"] == []
    command = "sensorctl solve metering zones.csv --sensors 1 --solver restarts --json"
    assert json.loads(run(command.split(), work, env))["value"] == 1600
