"""A write that fails leaves the old files as they were."""

import os
import subprocess
import sys

import pytest

from sensorctl import SensorctlError
from tests.data import ROOT
from tests.gis.test_exports import SENSORS, result
from tests.impact.samples import UTM

FULL_DISK = """
import resource, signal, sys
from pathlib import Path
from sensorctl import Sensor, SensorctlError
from tests.gis.test_exports import SENSORS, UTM, result

def contents():
    return {file.name: file.read_bytes() for file in Path(sys.argv[1]).iterdir()}

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
large = result([Sensor(f"J-{k}", 5e5 + k, 5e6) for k in range(60)], crs=UTM)
for suffix in (".shp", ".gpkg", ".xlsx", ".csv", ".json"):
    path = Path(sys.argv[1], "plan" + suffix)
    large.write(path)
    size = max(file.stat().st_size for file in path.parent.iterdir())
    result(SENSORS).write(path)
    before = contents()
    for limit in (0, 300, size // 3, size - 200):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, most))
        try:
            large.write(path)
            print(suffix, limit, "was called written")
        except SensorctlError as error:
            assert "could not be written" in str(error)
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
        assert contents() == before, (suffix, limit)
    for file in path.parent.iterdir():
        file.unlink()
"""


def test_a_full_disk_is_an_error_in_every_format(tmp_path):
    pytest.importorskip("resource", reason="Windows cannot limit the size of a file")
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, tmp_path], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("locked", [".shp", ".shx", ".dbf", ".cpg"])
@pytest.mark.parametrize(("old", "new"), [(UTM, None), (None, UTM)])
def test_a_layer_is_kept_whole_if_one_file_is_open_elsewhere(
    tmp_path, monkeypatch, locked, old, new
):
    result(crs=old).write(path := tmp_path / "plan.shp")
    before, replace = {file: file.read_bytes() for file in tmp_path.iterdir()}, os.replace

    def as_on_windows(source, target):
        if path.with_suffix(locked) in (source, target):
            raise PermissionError(13, "in use by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(
        SensorctlError, match=r"could not be written.*in use|open in another program"
    ):
        result(SENSORS[:1], crs=new).write(path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
