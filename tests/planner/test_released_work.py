"""What the released planner saved opens, with its files and its plan."""

import json
import zipfile

import pytest

from tests.data import ROOT


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/formats/*/*.sensorctl")), ids=lambda path: path.stem
)
def test_saved_work_opens_whole(server, path):
    assert server.send("PUT", "/saved", path.read_bytes())[0] == 200
    opened = server.send("GET", "/start")[1]
    with zipfile.ZipFile(path) as archive:
        assert {".work.json", *opened["files"]} == set(archive.namelist())
        assert opened["work"] == json.loads(archive.read(".work.json"))["work"]
