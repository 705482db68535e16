"""A real Dask scheduler and real workers, on loopback, each in a folder of its own."""

import json
import subprocess
import sys
import tempfile
import time


class Cluster:
    def __init__(self, folder):
        self._folder, self.workers = folder, []
        described = folder / "scheduler.json"
        self._scheduler = self._start(
            "scheduler",
            "--port",
            "0",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            described,
        )
        while not (described.exists() and described.read_text().endswith("}")):
            assert self._scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(described.read_text())["address"]

    def _start(self, role, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *words]
        return subprocess.Popen(
            [*command, "--host", "127.0.0.1", "--no-dashboard"],
            cwd=tempfile.mkdtemp(prefix=role, dir=self._folder),
            stderr=subprocess.DEVNULL,
        )

    def staff(self, count):
        import distributed

        alone = ("--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0")
        while len(self.workers) < count:
            self.workers.append(self._start("worker", self.address, *alone))
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)

    def kill_worker(self):
        worker = self.workers.pop(0)
        worker.kill()
        worker.wait()

    def close(self):
        self.workers.append(self._scheduler)
        while self.workers:
            self.kill_worker()
