"""Simulating on a real Dask cluster."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import sensorctl
from tests.cluster import Cluster
from tests.shell import UNDER_WINE

distributed = pytest.importorskip("distributed")
cluster_module = pytest.importorskip("sensorctl_dask._cluster")

JOBS = {
    "contamination": {"start_every": "20min", "start_window": "12h"},
    "impact": {},
    "localisation": {"leak_times": "9h"},
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if UNDER_WINE:
        pytest.skip("Dask waits for the coarse ticks of Windows's clock, which Wine's lacks")
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.close()


def built(problem, path, **options):
    sensorctl.build(problem, "example:Net3", out=path, **JOBS[problem], **options)
    with np.load(path) as arrays:
        return {name: arrays[name].tobytes() for name in arrays}


@pytest.mark.parametrize("problem", JOBS)
def test_the_same_instance_as_a_local_run_even_if_a_worker_is_killed(cluster, problem, tmp_path):
    local = built(problem, tmp_path / "local.npz")
    cluster.staff(2)
    assert built(problem, tmp_path / "whole.npz", scheduler=cluster.address) == local

    def sabotage(label, done, total):
        if done == 1 and total > 2 and len(cluster.workers) == 2:
            cluster.kill_worker()

    assert (
        built(problem, tmp_path / "hit.npz", scheduler=cluster.address, progress=sabotage) == local
    )
    assert len(cluster.workers) == 1


def test_a_pool_of_scenarios_is_the_same_as_a_local_one(cluster, tmp_path):
    cluster.staff(1)
    pools = [
        built("contamination", tmp_path / "pool.npz", draws=2, duration="24h", **where)
        for where in ({}, {"scheduler": cluster.address})
    ]
    assert pools[0] == pools[1]


def test_a_cluster_without_workers_is_an_error_and_no_wait(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_PATIENCE_SECONDS", 0.5)
    while cluster.workers:
        cluster.kill_worker()
    with pytest.raises(sensorctl.SensorctlError, match="has no workers"):
        built("contamination", tmp_path / "x.npz", scheduler=cluster.address)
    assert list(tmp_path.iterdir()) == []


def test_a_scheduler_that_has_gone_is_named(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    cluster.close()
    with pytest.raises(sensorctl.InputError, match="no Dask scheduler answers"):
        built("contamination", tmp_path / "x.npz", scheduler=cluster.address)


def test_a_fetch_that_never_returns_does_not_hold_dasks_callback_thread():
    fetching, released, callbacks = threading.Event(), threading.Event(), []
    remote = SimpleNamespace(
        result=lambda: (fetching.set(), released.wait()), add_done_callback=callbacks.append
    )
    client = SimpleNamespace(nthreads=lambda: {"worker": 1}, submit=lambda *_, **__: remote)
    with cluster_module._Cluster(client, "nowhere") as executor, ThreadPoolExecutor(1) as dasks:
        try:
            executor.submit(len, "shared")
            dasks.submit(callbacks[0], remote).result(timeout=30)
            assert fetching.wait(30)
        finally:
            released.set()
