"""The command line: its JSON, its exit statuses, and its messages."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from sensorctl.linear._worker import set_event
from tests.core.terminal import TABLE
from tests.core.terminal import cli as cli


def test_the_result_has_the_documented_keys_whatever_its_status(cli):
    solved = cli("solve coverage m.csv --sensors 1 --json")
    expected = {"format": 1, "problem": "coverage", "objective": "detected", "status": "optimal"}
    expected |= {"value": 3, "cost": 1, "optimised": "value", "bound": 3, "gap": 0}
    assert solved.status == 0
    assert solved.json.items() >= expected.items()
    assert solved.json["sensors"][0].items() >= {"id": "[b]B", "x": None, "adds": 3}.items()
    assert len(solved.json["input"]["sha256"]) == 64
    refused = cli("solve coverage m.csv --target 100% --json")
    assert (refused.status, refused.json["status"]) == (1, "infeasible")
    assert "p6" in refused.err
    assert "That is 83.33%, not 100%" in refused.err
    scored = cli("evaluate coverage m.csv --at A,007 --json")
    assert scored.json["value"] == 4
    assert list(solved.json) == list(refused.json) == list(scored.json)


def test_the_summary_is_in_plain_words_and_ids_stay_text(cli):
    done = cli("solve coverage m.csv --sensors 1")
    assert "Objective 'detected', bursts detected: 3 of 6" in done.out
    assert "Proved the best possible" in done.out
    assert "[b]B" in done.out
    assert "warning: No site senses 1 event" in done.err


def test_the_stated_command_repeats_the_run(cli, tmp_path):
    (tmp_path / "c.csv").write_text("2\n2\n2\n")
    first = cli("solve coverage m.csv --budget 2 --costs c.csv --forbid '[b]B' --json").json
    again = cli(first["command"].removeprefix("sensorctl") + " --json").json
    assert first["value"] == 2
    assert {**first, "seconds": 0} == {**again, "seconds": 0}


def test_a_written_result_can_be_evaluated_and_extended(cli, tmp_path):
    cli("solve coverage m.csv --sensors 1 --out r.json")
    assert cli("evaluate coverage m.csv --placement r.json --json").json["value"] == 3
    (tmp_path / "have.txt").write_text("A\n")
    extended = cli("solve coverage m.csv --sensors 2 --require @have.txt --json").json
    assert "A" in [sensor["id"] for sensor in extended["sensors"]]


def test_help_shows_a_problems_own_options_with_defaults(cli):
    assert "1000m" in cli("solve coverage --help").out
    assert "--redundancy" in cli("build coverage --help").out


def test_check_reports_each_property(cli):
    report = cli("check greedy --examples 5 --json")
    assert (report.status, report.json["passed"], len(report.json["checks"])) == (0, True, 7)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve covrage m.csv", "Did you mean 'coverage'"),
        ("solve coverage nowhere.csv", "nowhere.csv"),
        ("solve coverage m.csv --solver cbd", "Did you mean 'cbc'"),
        ("solve coverage m.csv --solver mni", "mni cannot take this task"),
        ("solve coverage m.csv --objective found", "no objective 'found'"),
        ("solve coverage m.csv --sensors -1", "--sensors: must be 0 or more"),
        ("solve coverage m.csv --sensors 1.5", "not a whole number"),
        ("solve coverage m.csv --budget nan", "--budget"),
        ("solve coverage m.csv --target 120%", "at most 1"),
        ("solve coverage m.csv --time-limit 0", "--time-limit"),
        ("solve coverage m.csv --require 7", "'7'"),
        ("solve coverage m.csv --require A --forbid A", "both name A"),
        ("solve coverage m.csv --range 1km", "--range does not apply"),
        ("solve coverage example:Net1 --range 3parsecs", "one of these units"),
        (
            "solve coverage nowhere.csv --out no/such/r.json",
            f"folder no{os.sep}such does not exist",
        ),
        ("solve coverage nowhere.csv --out r.doc", "no installed writer"),
        ("solve coverage m.csv --out m.csv", "would be overwritten"),
        ("evaluate coverage m.csv", "either --at or --placement"),
        ("evaluate coverage m.csv --placement m.csv", "m.csv, line 1: not JSON"),
        ("build coverage m.csv --out m.zip", "can be saved as .npz"),
        ("solve coverage m.csv --sensor 2", "Did you mean '--sensors'"),
        ("evaluate coverage m.csv --at a --time-limit 2", "It is for solve"),
        ("solve coverage m.csv --cluster x", "pip install ./contrib/"),
        ("solve coverage m.csv other.csv", "did not expect 'other.csv'"),
        ("solve coverage m.csv --require A --require 007", "--require is given twice"),
        ("solve coverage m.csv --sensors 1 --sensors=2", "--sensors is given twice"),
        ("solve coverage m.csv --existing A", "no option --existing"),
        ("inspect m.csv", "m.csv"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(cli, tmp_path, line, message):
    done = cli(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["m.csv"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_best_placement_and_exits_130(tmp_path, number):
    np.savetxt(tmp_path / "m.csv", np.random.default_rng(0).random((900, 400)) < 0.03, "%d", ",")
    code = "from sensorctl._cli import _terminal, main; _terminal._LOG_EVERY = 0; exit(main())"
    if os.name == "nt":
        if number == signal.SIGTERM:
            pytest.skip("Windows ends a process without a signal")
        # Ctrl-C can be pressed only from within its console, as an engine's process does.
        press = f"Thread(target=_interrupt_on, args=[{tmp_path.name!r}], daemon=True).start()"
        imports = "from threading import Thread; from sensorctl.linear._worker import _interrupt_on"
        code = f"{imports}; {press}; {code}"
    line = "solve coverage m.csv --sensors 30 --solver cbc --time-limit 3600 --json --out r.json"
    with subprocess.Popen(
        [sys.executable, "-c", code, *line.split()],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:
        next(line for line in process.stderr if "bound" in line)
        set_event(tmp_path.name) if os.name == "nt" else os.killpg(process.pid, number)
        result = json.loads(process.communicate()[0])
    assert process.returncode == 130
    assert (result["status"], result["interrupted"], result["cost"]) == ("feasible", True, 30)
    assert json.loads((tmp_path / "r.json").read_text()) == result


def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    (tmp_path / "m.csv").write_text(TABLE)
    reading, writing = os.pipe()
    os.close(reading)
    line = "-m sensorctl solve coverage m.csv --solver greedy --out r.json --out r.csv"
    subprocess.run([sys.executable, *line.split()], cwd=tmp_path, stdout=writing, stderr=writing)
    os.close(writing)
    assert json.loads((tmp_path / "r.json").read_text())["value"] == 5
    assert "007" in (tmp_path / "r.csv").read_text()
