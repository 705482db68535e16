"""Saved instances, resumed builds, and outputs that are whole or absent."""

import errno
import json
import pickle

import numpy as np
import pytest

import sensorctl
from sensorctl.plugin import Context
from tests.core.chunked import Chunked
from tests.core.plugins import installed


@pytest.fixture
def saved(tmp_path):
    sensorctl.build("coverage", "example:Net3", out=tmp_path / "net3.npz", range="800m")
    return tmp_path / "net3.npz"


def rewrite_header(path, **changes):
    arrays = dict(np.load(path))
    header = json.loads(arrays["sensorctl"].tobytes()) | changes
    np.savez(path, **arrays | {"sensorctl": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def test_a_saved_instance_gives_the_result_that_its_input_does(saved):
    direct = sensorctl.solve("coverage", "example:Net3", range="800m", sensors=4)
    again = sensorctl.solve("coverage", saved, sensors=4)
    assert (again.sensors, again.warnings) == (direct.sensors, direct.warnings)
    assert again.scene.map.link_ids == direct.scene.map.link_ids
    assert again.options["range"] == "800m"


def test_an_option_that_shaped_the_instance_cannot_be_changed(saved):
    assert sensorctl.solve("coverage", saved, range="0.8km", sensors=1).status == "optimal"
    with pytest.raises(sensorctl.InputError, match="--range was fixed"):
        sensorctl.solve("coverage", saved, range="1km")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), "truncated or damaged"),
        (lambda path: path.write_bytes(b""), "truncated or damaged"),
        (lambda path: path.write_bytes(pickle.dumps([1])), "truncated or damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"Net3", b"Net4")), "damaged"),
        (lambda path: np.savez(path, sensorctl=np.array([{}])), "pickle"),
        (lambda path: np.savez(path, other=np.ones(3)), "not written by"),
        (lambda path: rewrite_header(path, format=2), "newer sensorctl"),
        (lambda path: rewrite_header(path, problem_format=2), "newer sensorctl"),
        (lambda path: rewrite_header(path, problem="length"), "holds a length instance"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_with_the_cause(saved, spoil, message):
    spoil(saved)
    with pytest.raises(sensorctl.InputError, match=f"net3.npz: .*{message}"):
        sensorctl.solve("coverage", saved)


def test_a_full_disk_leaves_the_earlier_file_whole(saved, monkeypatch):
    def fill_up(file, **arrays):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "savez", fill_up)
    with pytest.raises(sensorctl.SensorctlError, match=r"net3\.npz: .*No space left"):
        sensorctl.build("coverage", "example:Net1", out=saved)
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], before)


@pytest.fixture
def chunked():
    with installed(problems=[problem := Chunked()]):
        yield problem


def test_an_older_instance_goes_through_the_problems_migration(chunked, tmp_path):
    sensorctl.build("chunked", "input", out=tmp_path / "x.npz")
    chunked.instance_format = 2
    chunked.migrate = lambda fields, version: fields | {"matrix": fields["matrix"][version:]}
    assert sensorctl.solve("chunked", tmp_path / "x.npz").value == 5


def test_work_too_large_for_memory_is_refused_before_it_starts():
    with pytest.raises(sensorctl.InputError, match=r"The run would need about 1000000\.0 GB.*Less"):
        Context().require_memory(1e15, "The run", "Less, please.")
