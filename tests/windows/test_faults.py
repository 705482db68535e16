"""What goes wrong on Windows, and where it can, elsewhere too."""

import json
import os
import socket
import stat
import subprocess
import sys
import tempfile

import pytest

import sensorctl
from sensorctl._cli import main
from sensorctl._store import files
from sensorctl.plugin import Context
from sensorctl_network import Project, read_network
from sensorctl_network._engine import scratch

on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file in place")
SOLVE = ["solve", "coverage", "example:Net1", "--solver", "greedy", "--crs", "EPSG:2180"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@on_windows
@pytest.mark.parametrize(
    ("output", "opened"),
    [("plan.xlsx", "plan.xlsx"), ("plan.shp", "plan.shp"), ("plan.shp", "plan.dbf")],
)
def test_an_open_output_is_refused_before_the_work(tmp_path, capsys, monkeypatch, output, opened):
    assert main([*SOLVE, "--sensors", "1", "--out", output]) == 0
    before = contents(tmp_path)
    monkeypatch.setattr(sensorctl, "solve", lambda **_: pytest.fail("the work began"))
    with open(opened, "rb"):
        assert main([*SOLVE, "--sensors", "2", "--out", output]) == 2
    assert f"{opened}: is open in another program" in capsys.readouterr().err
    assert contents(tmp_path) == before


@on_windows
def test_a_read_only_output_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "a.npz").touch()
    (tmp_path / "a.npz").chmod(stat.S_IREAD)
    assert main(["build", "coverage", "missing.inp", "--out", "a.npz"]) == 2
    assert "is read-only" in capsys.readouterr().err


@on_windows
@pytest.mark.parametrize("opened", ["plan.shp", "plan.dbf"])
def test_a_layer_opened_during_the_work_stays_whole(tmp_path, capsys, monkeypatch, opened):
    assert main([*SOLVE, "--sensors", "1", "--out", "plan.shp"]) == 0
    before, solve, handles = contents(tmp_path), sensorctl.solve, []

    def solve_and_open(**options):
        handles.append((tmp_path / opened).open("rb"))
        return solve(**options)

    monkeypatch.setattr(sensorctl, "solve", solve_and_open)
    assert main([*SOLVE, "--sensors", "2", "--out", "plan.shp"]) == 1
    handles[0].close()
    assert "plan-2.shp" in capsys.readouterr().err
    after = contents(tmp_path)
    assert before.items() <= after.items()
    assert len(after["plan-2.shp"]) > len(after["plan.shp"]) and len(after) == 2 * len(before)


def refuse(monkeypatch, is_refused):
    replace = os.replace

    def refusing(source, target):
        if source != target and is_refused(target):
            raise PermissionError(13, "Access denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "_PAUSES", ())


def test_an_answer_that_cannot_be_written_takes_another_name(tmp_path, capsys, monkeypatch):
    (tmp_path / "Plan-2.csv").write_text("mine")
    refuse(monkeypatch, lambda target: target.name == "plan.json")
    assert main([*SOLVE, "--sensors", "2", "--out", "plan.json"]) == 1
    assert "written as plan-3.json" in capsys.readouterr().err
    assert json.loads((tmp_path / "plan-3.json").read_text())["value"] == 7


def test_an_instance_that_its_folder_refuses_goes_to_the_temporary_one(tmp_path, monkeypatch):
    (spare := tmp_path / "spare").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    refuse(monkeypatch, lambda target: target.parent == tmp_path and target.suffix == ".npz")
    with pytest.raises(sensorctl.SensorctlError, match=r"Nothing is lost.*spare.town-2\.npz"):
        sensorctl.build("coverage", "example:Net1", out="town.npz")
    assert sensorctl.solve("coverage", spare / "town-2.npz", sensors=2, solver="greedy").value == 7


@pytest.mark.parametrize("short_names", [True, False])
@pytest.mark.parametrize("name", ["Łukasz Nowak", "Zoë", "水道", "a;b"])
def test_the_temporary_folder_may_have_any_name(tmp_path, monkeypatch, name, short_names):
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    if not short_names:
        monkeypatch.setattr(scratch, "_short_name", str)
    with Project(read_network("example:Net1", Context())) as project:
        assert project.call("solveH") == 0  # This writes the file that the .inp text names.
    assert [path.name for path in tmp_path.rglob("*")] == [name]


def test_a_closed_pipe_is_no_error_to_report():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "sensorctl", "list"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_busy_port_is_called_so(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--no-browser", "--port", str(taken.getsockname()[1])]) == 2
    assert "another program is using it" in capsys.readouterr().err


@pytest.mark.parametrize("folder", ["Łukasz's maps", "R&D (old), 2"])
def test_the_command_of_a_result_runs_in_this_systems_shell(tmp_path, folder):
    (tmp_path / folder).mkdir()
    (table := tmp_path / folder / "m.csv").write_text("pipe,A,B,C\np,1,0,0\nq,0,1,0\nr,0,1,1\n")
    series = sensorctl.sweep("coverage", str(table), sensors="1..2", forbid="B,C", solver="greedy")
    line = f'"{sys.executable}" -m {series.command} --json'
    again = subprocess.run(line, shell=True, capture_output=True, check=True)
    assert [sensor["id"] for sensor in json.loads(again.stdout)[0]["sensors"]] == ["A"]
