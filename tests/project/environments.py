"""Fresh virtual environments that need no network: they borrow this one's third-party libraries."""

import os
import shutil
import sysconfig
import venv
from pathlib import Path

from tests.data import ROOT
from tests.shell import complete

# Windows makes no links without rights. So all of our libraries are on the path there, and this
# hides the records of sensorctl among them.
_HIDING = """
from importlib.machinery import PathFinder
usual = PathFinder.find_distributions
PathFinder.find_distributions = staticmethod(lambda *given, **named: (
    each for each in usual(*given, **named) if not str(each._path).startswith({!r})
))
"""


def run(command, folder, env=None):
    done = complete(command, folder, env)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def place_in(folder, kind):
    """Where that folder's environment keeps its `scripts`, or its libraries (`purelib`)."""
    return Path(sysconfig.get_path(kind, "venv", {"base": folder / "env"}))


def fresh_environment(folder):
    """The variables with which commands run in a new environment that has no sensorctl."""
    venv.create(folder / "env", symlinks=os.name != "nt")
    ours, own = Path(sysconfig.get_path("purelib")), place_in(folder, "purelib")
    if os.name == "nt":
        (own / "hiding.py").write_text(_HIDING.format(str(ours / "sensorctl")), encoding="utf-8")
        (own / "borrowed.pth").write_text(f"{ours}\nimport hiding")
    else:
        (borrowed := folder / "libraries").mkdir()
        for entry in ours.iterdir():
            if "sensorctl" not in entry.name:
                (borrowed / entry.name).symlink_to(entry)
        (own / "borrowed.pth").write_text(str(borrowed))
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "PATH": f"{place_in(folder, 'scripts')}{os.pathsep}{os.defpath}",
        "PIP_NO_INDEX": "1",
        # pip reads this one backwards: 0 turns isolation off.
        "PIP_NO_BUILD_ISOLATION": "0",
    }


def copy_of_source(folder):
    folder.mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for name in ("core", "plugins", "contrib"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder
