"""Jobs that stop, fail and crash, and a server that ends."""

import asyncio
import signal
import socket
import sys
import time

import psutil
import pytest

from sensorctl._cli import main
from sensorctl_planner import _limits
from sensorctl_planner._jobs import Jobs
from sensorctl_planner._store import Store
from sensorctl_planner._work import Inputs, Record
from tests.data import network
from tests.planner.server import Server

SLOW = {"sensors": "2", "solver": "stranger", "manner": "slow", "time_limit": "500"}


def has_both(status):
    return len(status.get("best", {}).get("sensors", ())) == 2


def test_stop_keeps_the_best_so_far_and_one_job_runs_at_a_time(server):
    server.start(**SLOW)
    assert "% of the best possible" in server.wait(has_both)["best"]["words"]
    assert server.start()[0] == server.add("a.csv", b"x")[0] == 409
    server.send("DELETE", "/job")
    (result,) = server.wait()["answer"]["results"]
    assert {sensor["id"] for sensor in result["sensors"]} == {"10", "11"}
    assert "Interrupted" in " ".join(result["cautions"])
    server.send("DELETE", "/job")
    assert "Interrupted" not in str(server.job(sensors="1", solver="stranger")["answer"])


def test_stop_does_not_wait_for_work_that_has_nothing_to_keep(server):
    server.start("analyse", problem="dawdle")
    status = server.wait(lambda status: status.get("progress", {}).get("left"))
    assert 0 < status["progress"]["share"] < 1 < status["seconds"]
    server.send("DELETE", "/job")
    assert server.wait()["error"] == "Stopped, before there was anything to keep."


def test_a_bad_file_gets_the_command_lines_message(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = network("Net1").read_text("utf-8").replace("10530", "long")
    (tmp_path / "town.inp").write_text(text, "utf-8")
    server.add("town.inp", text)
    assert main(["solve", "coverage", "town.inp"]) == 2
    said = server.job("open", "town.inp")["error"]
    assert capsys.readouterr().err.split() == ["error:", *said.split()]


def test_the_server_outlives_a_solver_that_crashes(server):
    said = server.job(solver="stranger", manner="raise")["error"]
    assert said == "the solver stranger crashed: ZeroDivisionError: no luck"
    assert "crashed (exit status 9)" in server.job(solver="stranger", manner="die")["error"]
    assert server.job(sensors="1", solver="stranger")["answer"]["results"][0]["solved"]


def test_a_job_past_the_limit_is_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "JOB_SECONDS", 0)

    async def run():
        jobs = Jobs(tmp_path, tmp_path)
        worker = await jobs.wake()
        jobs.start("open", lambda: jobs.call("run", Record("open", Inputs(source="example:Net1"))))
        return await jobs.latest.status(500), worker.returncode

    status, code = asyncio.run(run())
    assert b"ran past the planner's limit" in status and code is not None


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP", "SIGKILL"])
def test_stopping_it_in_a_solve_leaves_only_the_work(tmp_path, name):
    with Server(tmp_path, network("Net1"), "--no-browser", "--port", 0) as server:
        assert server.send("GET", "/work")[1]["source"] == "Net1.inp"
        server.start(source="Net1.inp", **SLOW)
        server.wait(has_both)
        family = psutil.Process(server.process.pid).children(recursive=True)
        assert len(family) == 2 and list(server.temporary.iterdir())
        server.process.send_signal(getattr(signal, name))
        assert server.process.wait() == (-9 if name == "SIGKILL" else 0)
        while any(map(is_alive, family)):
            time.sleep(0.05)
        assert not list(server.temporary.iterdir())
        (store := Store(server.data)).close()
        assert store.work.source == "Net1.inp"


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="the browser is a shell script")
def test_the_browser_is_given_a_ticket_that_works_once(tmp_path):
    (browser := tmp_path / "browser").write_text(
        '#!/bin/sh\necho "$1" > "$0.new"; mv "$0.new" "$0.url"'
    )
    browser.chmod(0o755)
    with Server(tmp_path, BROWSER=str(browser)) as server:
        while not (tmp_path / "browser.url").exists():
            time.sleep(0.05)
        ticket = (tmp_path / "browser.url").read_text().strip().partition("=")[2]
        visit = ("GET", f"/?token={ticket}", None, {"Authorization": None})
        assert server.send(*visit)[0] == 303
        assert server.headers["location"] == f"/?token={server.token}"
        assert server.send(*visit)[0] == 403
    assert not list(server.temporary.iterdir())


def test_a_bad_start_gets_a_message(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("SENSORCTL_PLANNER_HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, cause in (
            (["--port", str(taken.getsockname()[1])], "Port 0 takes any"),
            (["--port", "70000"], "from 0 to 65535"),
            ([str(tmp_path / "none.inp")], "cannot be read"),
            (["example:none"], "no such example"),
        ):
            assert main(["serve", "--no-browser", *words]) == 2
            assert cause in " ".join(capsys.readouterr().err.split())
