"""Each way of installing gives a working sensorctl, and each part declares what it imports."""

import ast
import json
import re
import shutil
import sys
import tomllib
from importlib import metadata

import pytest

from tests.data import ROOT
from tests.project.environments import copy_of_source, fresh_environment, run

PARTS = [ROOT / "core", *sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))]
CONTRIB = sorted(path.parent for path in ROOT.glob("contrib/*/pyproject.toml"))
PIP = ("python", "-m", "pip")


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())


def imports(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_root_distribution_is_the_union_of_its_parts():
    root, parts = project(ROOT), [project(folder)["project"] for folder in PARTS]
    needed = {each for part in parts for each in part["dependencies"] if "sensorctl" not in each}
    points = [part.get("entry-points", {}).get("sensorctl", {}).items() for part in parts]
    assert set(root["project"]["dependencies"]) == needed
    assert root["project"]["entry-points"]["sensorctl"] == dict(p for each in points for p in each)
    assert {part["version"] for part in parts} == {root["project"]["version"]}
    packages = root["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert sorted((ROOT / package).parent for package in packages) == PARTS


@pytest.mark.parametrize("folder", PARTS + CONTRIB, ids=lambda folder: folder.name)
def test_a_part_declares_its_libraries_and_uses_only_public_names_of_others(folder):
    declared = project(folder)["project"]
    extras = [
        each for extra in declared.get("optional-dependencies", {}).values() for each in extra
    ]
    listed = {re.match(r"[\w-]+", each)[0].lower() for each in declared["dependencies"] + extras}
    owners = metadata.packages_distributions()
    own = "sensorctl" if folder.name == "core" else f"sensorctl_{folder.name}"
    for name in set(imports(folder)):
        top, *rest = name.split(".")
        if top.startswith("sensorctl"):
            assert top == own or not any(part.startswith("_") for part in rest), name
        elif top not in sys.stdlib_module_names:
            assert listed & {owner.lower() for owner in owners[top]}, name


def from_folder(source, env):
    return [source]


def from_git(source, env):
    git = (shutil.which("git") or pytest.skip("git is not installed"), "-C", source)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), (*identity, "commit", "-m", "Source")):
        run([*git, *words], source)
    return [f"git+{source.as_uri()}"]


def from_wheel(source, env):
    run([*PIP, "wheel", "--no-deps", "--wheel-dir", source.parent, source], source, env)
    return list(source.parent.glob("sensorctl-*.whl"))


def lean(source, env):
    return [
        source / part for part in ("core", "plugins/network", "plugins/coverage", "plugins/greedy")
    ]


@pytest.mark.parametrize("way", [from_folder, from_git, from_wheel, lean])
def test_installed_outside_the_checkout_it_solves_ky4(way, tmp_path):
    env, source = fresh_environment(tmp_path), copy_of_source(tmp_path / "source")
    run([*PIP, "install", "--no-compile", *way(source, env)], tmp_path, env)
    shutil.rmtree(source)
    (work := tmp_path / "work").mkdir()
    outputs = [] if way is lean else ["plan.html"]
    command = ["sensorctl", "solve", "coverage", "example:ky4", "--sensors", "5", "--json"]
    result = json.loads(run([*command, *(f"--out={name}" for name in outputs)], work, env))
    assert (result["solver"], result["cost"]) == ("greedy" if way is lean else "matheuristic", 5)
    assert result["value"] == 391
    assert [path.name for path in work.iterdir()] == outputs
