import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from sensorctl import SensorctlError
from sensorctl.plugin import Context
from sensorctl_network import (
    EpanetError,
    LinkValue,
    NodeValue,
    Project,
    read_network,
)
from sensorctl_network._toolkit import library_path


@pytest.fixture(scope="module")
def net3():
    return read_network("example:Net3", Context())


def final_quality(network):
    with Project(network) as project:
        project.set_time(0, 6 * 3600)
        project.call("solveH")
        project.call("solveQ")
        project.call("openQ")
        project.call("initQ", 0)
        while project.get_time("runQ") < 6 * 3600:
            project.get_time("nextQ")
        return project.node_values(NodeValue.QUALITY).tolist()


def test_threads_agree_and_touch_no_folder_but_their_own(net3, tmp_path, monkeypatch):
    work, scratch = tmp_path / "work", tmp_path / "scratch é folder"
    work.mkdir()
    scratch.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    touched = work.stat().st_mtime_ns
    alone = final_quality(net3)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(final_quality, [net3] * 32)) == [alone] * 32
    assert max(alone) == pytest.approx(100)
    assert work.stat().st_mtime_ns == touched
    assert sorted(tmp_path.rglob("*")) == [scratch, work]


def test_bulk_reads_equal_single_reads(net3):
    with Project(net3) as project:
        project.call("solveH")
        single = [project.get("getlinkvalue", k + 1, LinkValue.FLOW) for k in range(119)]
        assert project.link_values(LinkValue.FLOW).tolist() == single
        assert project.link_values(LinkValue.FLOW, [7, 2]).tolist() == [single[7], single[2]]


def test_errors_are_raised_and_warnings_returned(net3):
    with Project(net3) as project:
        with pytest.raises(EpanetError, match=r"Net3: .*getnodevalue.*undefined node") as caught:
            project.node_values(NodeValue.HEAD, [5000])
        project.call("setnodevalue", 2, NodeValue.ELEVATION, 9000.0)
        assert project.call("solveH") == 6
    assert pickle.loads(pickle.dumps(caught.value)).code == 203
    with pytest.raises(EpanetError):
        project.node_values(NodeValue.HEAD)


def test_nowhere_to_write(net3, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(SensorctlError, match="Set TMPDIR"):
        Project(net3)


@pytest.mark.parametrize("order", ["ours(), theirs(), ours()", "theirs(), ours(), theirs()"])
def test_wntr_and_its_older_engine_run_in_the_same_process(order, tmp_path):
    script = f"""
import wntr, sensorctl_network as water
from sensorctl.plugin import Context
def ours():
    run = water.simulate_hydraulics(water.read_network("example:Net1", Context()), context)
    return run.heads[-1, 0]
def theirs():
    model = wntr.network.WaterNetworkModel("Net1")
    return wntr.sim.EpanetSimulator(model).run_sim().node["head"]["10"].iloc[-1]
context = Context()
heads = {order}
assert max(heads) - min(heads) < 0.01, heads
assert context.engines["epanet"].startswith("2.3.")
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)


def test_the_library_is_found_for_every_system():
    paths = set(map(library_path, ("linux", "darwin", "win32")))
    assert len(paths) == 3
    assert all(path.is_file() for path in paths)
