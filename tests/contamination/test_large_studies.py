"""A study too large for memory, with the limits lowered until Net3 is one."""

import shutil
from collections import namedtuple

import numpy as np
import pytest

import sensorctl
from sensorctl.models import Impacts
from sensorctl_contamination import _gathering, _mapped
from tests.contamination.samples import simulated

STUDY = {"duration": "30h", "start_every": "2h", "response_delay": "20min"}


@pytest.fixture
def lowered(monkeypatch, tmp_path):
    def lower():
        monkeypatch.setattr(Impacts, "MOST_INDEXED", 12_000)
        monkeypatch.setattr(_gathering, "_SURELY_FREE", 0)
        monkeypatch.setattr(_gathering, "_BLOCK", 250)
        monkeypatch.setattr(_mapped, "_ROWS_AT_ONCE", 100)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return lower


def test_blocks_on_disk_hold_the_same_simulation(lowered):
    plain = simulated("example:Net3", **STUDY)
    lowered()
    large = simulated("example:Net3", **STUDY)
    large.validate()
    assert large.sightings.sites.dtype == np.int16
    assert np.array_equal(large.sightings.starts, plain.sightings.starts)
    assert np.array_equal(large.sightings.sites, plain.sightings.sites)
    for name in ("wave_sizes", "wave_times", "wave_harm", "final_harm"):
        assert np.array_equal(getattr(large, name), getattr(plain, name))


@pytest.mark.parametrize("objective", ["time", "volume", "likelihood", "covered"])
def test_a_streamed_search_proves_the_same_optimum(lowered, objective):
    question = {"sensors": 3, "objective": objective, **STUDY}
    plain = sensorctl.solve("contamination", "example:Net3", **question)
    lowered()
    large = sensorctl.solve("contamination", "example:Net3", time_limit=600, **question)
    assert (large.status, large.value) == ("optimal", pytest.approx(plain.value))
    assert large.metrics == pytest.approx(plain.metrics)
    assert len(large.scene.layers) == len(plain.scene.layers)


def test_a_solve_that_is_stopped_resumes_and_then_clears_up(lowered, tmp_path, monkeypatch):
    def stop(label, done, total):
        if label.startswith("Simulating") and done == 3:
            raise KeyboardInterrupt

    question = {"sensors": 2, "solver": "greedy", "workers": 1, **STUDY}
    plain = sensorctl.solve("contamination", "example:Net3", **question)
    lowered()
    with pytest.raises(KeyboardInterrupt):
        sensorctl.solve("contamination", "example:Net3", progress=stop, **question)
    run, sizes = _gathering._run, []
    monkeypatch.setattr(_gathering, "_run", lambda *job: sizes.append(job[1].size) or run(*job))
    resumed = sensorctl.solve("contamination", "example:Net3", **question)
    assert resumed.value == pytest.approx(plain.value)
    assert sum(sizes[1:]) == plain.metrics["events"] - 3 * 250
    assert not list(tmp_path.rglob("*.npz"))


def test_a_full_disk_is_found_before_the_work(lowered, monkeypatch):
    lowered()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1000))
    labels = []
    with pytest.raises(sensorctl.InputError, match=r"1,164 events would need .* of disk"):
        sensorctl.solve(
            "contamination", "example:Net3", progress=lambda *now: labels.append(now[0]), **STUDY
        )
    assert not any(label.startswith("Simulating") for label in labels)
