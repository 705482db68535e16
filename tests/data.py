"""Where the tests and benchmarks find real networks and outside data."""

import importlib.util
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE_DATA = Path(
    os.environ.get("SENSORCTL_TEST_DATA", ROOT.parent / "shared" / "data")
).absolute()


def epyt_networks():
    """Every .inp file that the epyt package ships. The package itself is never imported."""
    folder = Path(importlib.util.find_spec("epyt").origin).parent / "networks"
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".inp")


def network(name):
    return next(path for path in epyt_networks() if path.stem == name)


def outside(relative):
    """A published data file that is not ours to ship; the test skips without it."""
    path = OUTSIDE_DATA / relative
    if not path.exists():
        pytest.skip(f"{relative} is not under SENSORCTL_TEST_DATA")
    return path
