"""Each way of installing gives a working sensorctl, and each part declares what it imports."""

import ast
import json
import re
import shutil
import sys
import tomllib
import zipfile
from importlib import metadata

import pytest

from tests.data import ROOT
from tests.project.environments import copy_of_source, fresh_environment, place_in, run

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
    # One floor for each library, so that `make lowest` tests what every part declares.
    floors = {re.sub(r"[<>=][^;]*", "", each) for each in needed}
    assert len(floors) == len(needed)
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


def committed(source):
    git = (shutil.which("git") or pytest.skip("git is not installed"), "-C", source)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    shutil.copy(ROOT / ".gitignore", source)
    for words in (("init",), ("add", "."), (*identity, "commit", "-m", "Source")):
        run([*git, *words], source)
    return f"git+{source.as_uri()}"


def wheel_of(source, folder, env):
    run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, source], folder.parent, env)
    return next(folder.glob("sensorctl-*.whl"))


def solve_ky4(folder, env, *options):
    (work := folder / "work").mkdir()
    command = ["sensorctl", "solve", "coverage", "example:ky4", "--sensors", "5", "--json"]
    result = json.loads(run([*command, *options], work, env))
    assert (result["cost"], result["value"]) == (5, 391)
    return result["solver"], [path.name for path in work.iterdir()]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """An empty environment, a copy of the source, and the wheel that pip makes of that folder."""
    folder = tmp_path_factory.mktemp("built")
    env, source = fresh_environment(folder), copy_of_source(folder / "source")
    return env, source, wheel_of(source, folder / "wheel", env)


def test_a_git_address_gives_the_same_wheel_as_the_folder(built, tmp_path):
    env, source, wheel = built
    cloned = wheel_of(
        committed(shutil.copytree(source, tmp_path / "source")), tmp_path / "git", env
    )
    with zipfile.ZipFile(wheel) as one, zipfile.ZipFile(cloned) as other:
        ours, theirs = ({part.filename: part.CRC for part in z.infolist()} for z in (one, other))
    assert ours == theirs


def test_the_wheel_solves_ky4_where_nothing_can_be_cached(built, tmp_path):
    env = fresh_environment(tmp_path)
    run([*PIP, "install", "--no-compile", built[2]], tmp_path, env)
    # Permissions do not stop root, but a file where a cache folder should be stops everyone.
    library = place_in(tmp_path, "purelib")
    modules = [path.relative_to(library) for path in library.glob("sensorctl*/**/*.py")]
    for folder in {library / module.parent for module in modules}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = {name: value for name, value in env.items() if not name.startswith(("XDG_", "NUMBA_"))}
    env |= dict.fromkeys(("HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    assert solve_ky4(tmp_path, env, "--out=plan.html") == ("matheuristic", ["plan.html"])
    names = [
        ".".join(module.with_suffix("").parts) for module in modules if module.stem[:2] != "__"
    ]
    run(["python", "-c", f"import {', '.join(names)}"], tmp_path, env)


def test_four_parts_alone_solve_ky4(tmp_path):
    env, source = fresh_environment(tmp_path), copy_of_source(tmp_path / "source")
    parts = ("core", "plugins/network", "plugins/coverage", "plugins/greedy")
    run([*PIP, "install", "--no-compile", *(source / part for part in parts)], tmp_path, env)
    shutil.rmtree(source)
    assert solve_ky4(tmp_path, env) == ("greedy", [])
