"""Fresh virtual environments that need no network: they borrow this one's third-party libraries."""

import os
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

from tests.data import ROOT


def run(command, folder, env=None):
    done = subprocess.run(
        [str(word) for word in command], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def fresh_environment(folder):
    """The variables with which commands run in a new environment that has no sensorctl."""
    venv.create(folder / "env", symlinks=True)
    borrowed = folder / "libraries"
    borrowed.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "sensorctl" not in entry.name:
            (borrowed / entry.name).symlink_to(entry)
    (next(folder.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(str(borrowed))
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "PATH": f"{folder / 'env' / 'bin'}{os.pathsep}{os.defpath}",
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
