"""Use the zip for Windows as an engineer would: `python -m tests.windows.portable FILE.zip`.

It is unpacked in a fresh Wine prefix, for a user whose name the ANSI code page cannot spell, on a
computer where other programs have set Python's and PROJ's variables. Answers are compared with
those of this system's sensorctl.
"""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
import zipfile
from pathlib import Path

from tests.data import ROOT

USER = "Łukasz Nowak"
LEAKS = "--leak-area 10cm2 --leak-times 9h"
SOLVES = [
    "coverage example:ky4 --sensors 5 --out plan.html --out plan.png --out plan.xlsx",
    "coverage example:Net3 --sensors 4 --solver cbc --crs EPSG:2180 --out a.shp --out a.gpkg",
    "coverage example:Net3 --sensors 2 --crs EPSG:2180 --access-points a.shp --out b.geojson",
    "coverage example:Net1 --sensors 3 --min-spacing 30m --out plan.kml --crs EPSG:2180",
    "testcover example:Net1",
    "contamination example:Net1 --sensors 2 --duration 24h",
    f"localisation example:Net1 --sensors 4 {LEAKS}",
    "impact example:Net3 --sensors 3 --terrain terrain.asc --threshold 0.2m",
    "length example:Net3 --radius 3 --sensors 3 --place nodes",
]
LOCATE = f"localisation example:Net1 {LEAKS} --before before.csv --during during.csv"
HEIGHTS = (" ".join(str(abs(x - 12) + (22 - y) / 2) for x in range(25)) for y in range(22))
FILES = {
    "before.csv": "time,11,13,22,31\n09:00,84.12,83.66,84.02,82.10\n",
    "during.csv": "time,11,13,22,31\n09:00,83.40,83.52,83.46,73.70\n",
    "terrain.asc": "ncols 25\nnrows 22\nxllcorner 2\nyllcorner -6\ncellsize 2\n"
    + "\n".join(HEIGHTS),
    # Stands in for the user's browser.
    "browser.cmd": "@echo %*>opened.txt\r\n",
}


class Computer:
    def __init__(self, root, archive):
        self.wine = [ROOT / "contrib/windows/wine.sh", root / "prefix"]
        self.env = os.environ | {"USER": USER, "BROWSER": "browser.cmd"}
        self.env |= dict.fromkeys(("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "GDAL_DATA"), "C:\\GIS")
        self.folder, self.twin = root, root / "linux"
        self.home = root / "prefix/drive_c/users" / USER
        assert self.start("cd", "/d", "%TEMP%", "&&", "mkdir", "probe").wait() == 0
        assert list(self.home.glob("**/probe")), "TEMP is not in the user's folder"
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(self.home / "Moje mapy")
        self.folder = self.home / "Moje mapy" / "Łódź 2"
        for folder in (self.folder, self.twin):
            folder.mkdir()
            for name, text in FILES.items():
                (folder / name).write_text(text)

    def start(self, *words, **streams):
        command = [*self.wine, "cmd", "/c", *words]
        return subprocess.Popen(command, cwd=self.folder, env=self.env, **streams)

    def answers(self, line):
        """Of Windows, and of this system."""
        words = [*line.split(), "--json"]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        windows = self.start(r"..\sensorctl\sensorctl.cmd", *words, **streams)
        printed, said = windows.communicate()
        assert windows.returncode == 0, f"{line}: {said.decode(errors='replace')}"
        command = [sys.executable, "-m", "sensorctl", *words]
        here = subprocess.run(command, cwd=self.twin, capture_output=True, check=True)
        return json.loads(printed), json.loads(here.stdout)


def check_solves(computer):
    for line in SOLVES:
        windows, here = computer.answers(f"solve {line}")
        print(f"{line}\n  {[(each['status'], each['value']) for each in (windows, here)]}")
        assert windows["sensors"] and windows["status"] == here["status"]
        if here["status"] == "optimal":
            assert math.isclose(windows["value"], here["value"], rel_tol=1e-6)
    written = [{path.name for path in each.iterdir()} for each in (computer.folder, computer.twin)]
    assert written[0] == written[1], written


def check_locating(computer):
    windows, here = (found["candidates"][0] for found in computer.answers(f"locate {LOCATE}"))
    print(f"the leak: {[(each['id'], each['probability']) for each in (windows, here)]}")
    assert windows["id"] == here["id"]
    assert math.isclose(windows["probability"], here["probability"], abs_tol=1e-3)


def check_refusal(computer):
    words = (r"..\sensorctl\sensorctl.cmd", "solve", "coverage", "missing.inp")
    assert computer.start(*words, stderr=subprocess.DEVNULL).wait() == 2


def check_planner(computer):
    streams = {"stdout": subprocess.PIPE, "start_new_session": True}
    with computer.start(r"..\sensorctl\Planner.cmd", **streams) as planner:
        try:
            address = planner.stdout.readline().decode().strip()
            origin, _, token = address.partition("/?token=")
            assert origin.startswith("http://127.0.0.1:"), address
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            opener.addheaders = [("Authorization", f"Bearer {token}")]
            assert b"<html" in opener.open(address).read()
            job = {"kind": "solve", "source": "example:ky4", "problem": "coverage"}
            body = json.dumps(job | {"options": {"sensors": "5"}}).encode()
            status = json.load(opener.open(f"{origin}/job", body))
            while status["running"]:
                status = json.load(opener.open(f"{origin}/job"))
            assert "answer" in status, status
            assert '"value": 391' in json.dumps(status["answer"])
            assert (computer.folder / "opened.txt").read_text().startswith(origin)
            assert list(computer.home.rglob("sensorctl-planner-*"))
        finally:
            os.killpg(planner.pid, signal.SIGINT)
    deadline = time.monotonic() + 30
    while left := list(computer.home.rglob("sensorctl-planner-*")):
        assert time.monotonic() < deadline, f"Ctrl-C left {left}"
        time.sleep(1)
    print("the planner opened a browser, solved ky4, and tidied up")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as root:
        computer = Computer(Path(root), sys.argv[1])
        for check in (check_solves, check_locating, check_refusal, check_planner):
            check(computer)
    print("The zip passed.")
