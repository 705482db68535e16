"""`sensorctl serve` in a process of its own, with third parties' plugins installed."""

import http.client
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from tests.data import ROOT

TUTORIAL = ROOT / "tests" / "released" / "tutorial"


def _install(plugins):
    shutil.copytree(TUTORIAL, plugins)
    shutil.copy(Path(__file__).with_name("sensorctl_stranger.py"), plugins)
    for name in ("restarts", "metering", "stranger"):
        (record := plugins / f"sensorctl_{name}-0.1.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: sensorctl-{name}\nVersion: 0.1\n", "utf-8")
        points = f"[sensorctl]\n{name} = sensorctl_{name}\n"
        (record / "entry_points.txt").write_text(points, "utf-8")


class Server:
    def __init__(self, home, *words, **settings):
        """One that is given the same `home` again carries on with its work."""
        plugins, self.temporary, self.data = home / "plugins", home / "temporary", home / "data"
        if not plugins.exists():
            self.temporary.mkdir()
            _install(plugins)
        path = os.pathsep.join(filter(None, [str(plugins), os.environ.get("PYTHONPATH")]))
        self.env = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self.temporary))
        self.env |= {"PYTHONPATH": path, "SENSORCTL_PLANNER_HOME": str(self.data)} | settings
        self.words = [sys.executable, "-m", "sensorctl", "serve", *map(str, words)]
        self._start()

    def _start(self):
        self.process = subprocess.Popen(self.words, env=self.env, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.port, self.token = urlsplit(self.address).port, self.address.partition("=")[2]

    def restart(self, crash=False):
        """After Ctrl-C, or a `crash`."""
        stop = signal.SIGTERM if os.name == "nt" else signal.SIGINT
        self.process.kill() if crash else self.process.send_signal(stop)
        self.process.communicate()
        self._start()

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.process.terminate()
        self.process.communicate()

    def send(self, method, path, body=None, headers=None):
        """The status, and the body: parsed if it is JSON. A header of None is left out."""
        headers = {"Authorization": f"Bearer {self.token}"} | (headers or {})
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path, body, {k: v for k, v in headers.items() if v is not None})
        with connection.getresponse() as response:
            content, self.headers = response.read(), response.headers
        connection.close()
        is_json = self.headers["content-type"] == "application/json" and content
        return response.status, json.loads(content) if is_json else content

    def add(self, name, content, original=""):
        return self.send(
            "PUT", f"/files?{urlencode({'name': name, 'original': original})}", content
        )

    def start(self, kind="solve", source="example:Net1", problem="coverage", more=None, **options):
        """A question that is given whole, and leaves the work alone."""
        request = {"kind": kind, "source": source, "problem": problem, "options": options}
        return self.send("POST", "/job", request | (more or {}))

    def wait(self, until=lambda status: not status["running"]):
        while not until(status := self.send("GET", "/job")[1]):
            assert status["running"], status
        return status

    def job(self, *arguments, **options):
        """Its last status, or the refusal."""
        code, status = self.start(*arguments, **options)
        return self.wait() if code == 200 else status

    def reset(self):
        self.send("DELETE", "/job")
        if self.send("GET", "/job")[0] == 200:
            self.wait()
        self.send("DELETE", "/files")
        blank = io.BytesIO()
        with zipfile.ZipFile(blank, "w") as archive:
            archive.writestr(".work.json", json.dumps({"format": 2, "work": {}}))
        self.send("PUT", "/saved", blank.getvalue())
        self.wait()

    def command(self, words, folder):
        """The same installation's command line."""
        command = [sys.executable, "-m", "sensorctl", *words]
        return subprocess.run(command, cwd=folder, env=self.env, capture_output=True, text=True)
