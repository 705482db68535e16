"""Engines at arm's length: one that overruns its time is killed, and one that crashes is named."""

from __future__ import annotations

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sensorctl._errors import SensorctlError
from sensorctl._protocols.arrays import FloatArray
from sensorctl._protocols.program import Rows
from sensorctl._protocols.solver import Run
from sensorctl.linear._compact import CheckedSolution, Compact
from sensorctl.linear._engine import Columns, Solution, SolveOptions
from sensorctl.linear._worker import set_event

_ASK_TO_STOP_AFTER = 0.1
_KILL_AFTER = 0.8
# Engines keep their seed in 32 bits, and some add to it.
_SEEDS = 2**30
# A plain subprocess, unlike multiprocessing, never re-runs the caller's script.
_LAUNCH = "from sensorctl.linear._worker import main; main({!r}, {}, {!r})"


class _Worker:
    def __init__(self, engine: str) -> None:
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        self._stop_event = f"sensorctl-stop-{os.urandom(8).hex()}"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _LAUNCH.format(engine, os.getpid(), self._stop_event)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for us alone: so a group of its own or, on Windows, a hidden console.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: Any) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):  # the listener reports a dead worker
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def ask_to_stop(self) -> None:
        if sys.platform == "win32":
            set_event(self._stop_event)
        else:
            self.process.send_signal(signal.SIGINT)

    def kill(self) -> None:
        assert self.process.stdin is not None
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.replies.put(pickle.load(pipe))
        self.replies.put(("error", f"its process ended with status {self.process.wait()}"))


_idle: defaultdict[tuple[int, str], list[_Worker]] = defaultdict(list)


@atexit.register
def _kill_idle() -> None:
    for (owner, _), workers in _idle.items():
        while workers and owner == os.getpid():
            workers.pop().kill()


def start_engine(engine: str) -> None:
    """Start a process for the engine named `module:Class`, so that it loads during other work."""
    if not (waiting := _idle[os.getpid(), engine]):
        waiting.append(_Worker(engine))


class Session:
    """One model held by an engine, named `module:Class`. Use it as a context manager."""

    def __init__(self, engine: str, columns: Columns, rows: Rows, run: Run) -> None:
        self._engine, self._run = engine, run
        self._compact = Compact(columns)
        self._opening: tuple[Columns, int] | None = (self._compact.columns, run.seed % _SEEDS)
        self._unsent = [self._compact.add_rows(rows)]
        self._worker: _Worker | None = None
        self._reusable = True

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._worker is not None and self._reusable:
            _idle[os.getpid(), self._engine].append(self._worker)
        elif self._worker is not None:
            self._worker.kill()

    def add_rows(self, rows: Rows) -> None:
        self._unsent.append(self._compact.add_rows(rows))

    def solve(
        self, options: SolveOptions, found: Callable[[FloatArray], object] | None = None
    ) -> CheckedSolution:
        if self._run.seconds_left == 0 or not self._reusable:
            return CheckedSolution("stopped")
        worker = self._worker = self._worker or self._borrow()
        self._reusable = False
        worker.send((self._opening, self._unsent, self._compact.options(options)))
        self._opening, self._unsent = None, []
        asked = False
        while self._run.overtime < _KILL_AFTER:
            if self._run.overtime > _ASK_TO_STOP_AFTER and not asked:
                asked = True
                worker.ask_to_stop()
            try:
                kind, payload = worker.replies.get(timeout=0.05)
            except queue.Empty:
                continue
            if kind == "found" and found is not None:
                found(self._compact.expand(payload))
            elif kind == "answer":
                self._reusable = not asked
                # An engine's verdict on a search that was broken into is not to be trusted.
                return self._compact.checked(Solution("stopped", payload.x) if asked else payload)
            elif kind == "error" and asked:
                break
            elif kind == "error":
                raise SensorctlError(f"the engine {self._engine} crashed: {payload}")
        return CheckedSolution("stopped")

    def _borrow(self) -> _Worker:
        waiting = _idle[os.getpid(), self._engine]
        with suppress(IndexError):
            while (worker := waiting.pop()).process.poll() is not None:
                worker.kill()
            return worker
        return _Worker(self._engine)
