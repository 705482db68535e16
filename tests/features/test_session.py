"""Simulations that are reused, the best plan so far, and the options on offer."""

import shutil

import pandas as pd
import pytest

import sensorctl
from sensorctl_coverage._plugin import Coverage
from tests.data import network


@pytest.fixture
def loads(monkeypatch):
    made, load = [], Coverage.load
    monkeypatch.setattr(Coverage, "load", lambda *given: made.append(given) or load(*given))
    return made


def score(source="example:Net3", **options):
    found = sensorctl.evaluate("coverage", source, at=["10"], **options).to_dict()
    return found | {"seconds": None}


def test_a_simulation_is_reused_and_changes_no_answer(loads):
    alone = [score(), score(redundancy=2), score(range="300m")]
    assert len(loads) == 3
    with sensorctl.Session():
        for _ in range(2):
            assert [score(), score(redundancy=2), score(range="300m")] == alone
    assert len(loads) == 5
    score()
    assert len(loads) == 6


def test_a_changed_file_or_a_python_object_is_read_afresh(loads, tmp_path):
    path = tmp_path / "town.inp"
    with sensorctl.Session():
        for name in ("Net1", "Net3"):
            shutil.copy(network(name), path)
            assert score(path)["perfect"] == score(f"example:{name}")["perfect"]
        assert [score(pd.DataFrame({"10": [1, n]}))["value"] for n in (0, 1)] == [1, 2]


def test_only_the_latest_are_kept(loads):
    with sensorctl.Session(keep=2):
        for reach in (100, 200, 100, 300, 100, 200):
            score("example:Net1", range=reach)
    assert [given[2].range for given in loads] == [100, 200, 300, 200]


def test_options_come_with_their_units_choices_and_defaults():
    coverage = sensorctl.offered().problems["coverage"]
    options = {each.name: each for each in (*coverage.options, *coverage.judging)}
    assert (options["threshold"].default, options["threshold"].assumed) == ("0.5m", True)
    assert "psi" in options["threshold"].units
    assert options["sensing"].choices == ("distance", "pressure")
    assert options["costs"].metavar == "FILE"
    assert "sensors" in [each.name for each in coverage.searching]
    testcover = sensorctl.offered().problems["testcover"]
    assert testcover.event == "burst" and "fired" in [each.name for each in testcover.readings]
