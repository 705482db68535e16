"""A simulation that was stopped goes on from its finished chunks."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import sensorctl
from tests.core.chunked import Chunked
from tests.core.plugins import installed


@pytest.fixture
def chunked():
    with installed(problems=[problem := Chunked()]):
        yield problem


def test_an_interrupted_build_resumes_from_its_whole_chunks(chunked, tmp_path):
    out, chunked.fails_at = tmp_path / "x.npz", 4
    with pytest.raises(KeyboardInterrupt):
        sensorctl.build("chunked", "input", out=out)
    assert not out.exists()
    next(tmp_path.glob("*.chunks/*-1.npz")).write_bytes(b"cut off")
    chunked.fails_at, chunked.computed = None, []
    assert (
        sensorctl.build("chunked", "input", out=tmp_path / "x.npz", size=7)["resumed_chunks"] == 0
    )
    chunked.computed = []
    assert sensorctl.build("chunked", "input", out=out)["resumed_chunks"] == 3
    assert sorted(chunked.computed) == [1, 4, 5]
    assert list(tmp_path.iterdir()) == [out]
    assert sensorctl.solve("chunked", out).value == 6


def test_builds_side_by_side_do_not_collide(chunked, tmp_path):
    def build(name):
        return sensorctl.build("chunked", "input", out=tmp_path / name, size=40)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(build, ["a.npz", "b.npz"] * 9))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.npz", "b.npz"]
    assert sensorctl.solve("chunked", tmp_path / "a.npz").value == 40


def test_long_work_resumes_under_any_command_and_checks_the_disk(chunked, tmp_path, monkeypatch):
    def load(source, options, context, size=100):
        context.keep_chunks(size, "The rows", "Fewer, please.")
        return Chunked.load(chunked, source, options, context)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    chunked.load, chunked.fails_at = load, 4
    with pytest.raises(KeyboardInterrupt):
        sensorctl.solve("chunked", "input")
    chunked.fails_at, chunked.computed = None, []
    assert "Resumed from 4 chunks" in sensorctl.solve("chunked", "input").warnings[0]
    assert (sorted(chunked.computed), list(tmp_path.glob("*/*"))) == ([4, 5], [])
    chunked.load = lambda *arguments: load(*arguments, size=1e18)
    with pytest.raises(sensorctl.InputError, match=r"The rows would need .* of disk.*Fewer"):
        sensorctl.solve("chunked", "input")
