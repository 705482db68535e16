"""The command line, run in a folder that holds a small detection matrix."""

import json
import shlex
from types import SimpleNamespace

import pytest

from sensorctl._cli import main

TABLE = "pipe,A,[b]B,007\np1,1,0,0\np2,1,1,0\np3,0,1,0\np4,0,1,1\np5,0,0,1\np6,0,0,0\n"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.csv").write_text(TABLE)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        found = json.loads(out) if "--json" in line and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=found)

    return run
