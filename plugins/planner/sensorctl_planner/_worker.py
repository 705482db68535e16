"""The process that does the work. It reads an order a line, and writes `TAG JSON` lines back."""

from __future__ import annotations

import _thread
import gc
import json
import os
import queue
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import psutil

from sensorctl.plugin import explained
from sensorctl_planner._answers import Answers
from sensorctl_planner._work import Json, Record

_NEWS_SECONDS = 0.15


class Worker:
    def __init__(self, root: str, store: str) -> None:
        self._root, self._store = root, Path(store)
        # Plugins may print or read, so the messages get private copies of both streams.
        self._orders, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._requests: queue.SimpleQueue[Json] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._unsent: dict[str, Any] = {}
        self._working = self._stop = False

    def run(self) -> None:
        answers = Answers(self._store, self._tell)
        for watcher in (self._listen, self._relay):
            threading.Thread(target=watcher, daemon=True).start()
        while True:
            signal.signal(signal.SIGINT, _ignore)
            request = self._requests.get()
            try:
                try:
                    # The core takes this signal as it takes Ctrl-C: it keeps the best so far.
                    signal.signal(signal.SIGINT, signal.default_int_handler)
                    self._working = True
                    asked = Record(**request["record"])
                    record, answer = answers.to(request["order"], asked, request["extension"])
                    reply = _line("record", attrs.asdict(record)) + _line("answer", answer)
                finally:
                    self._working = False
                    signal.signal(signal.SIGINT, _ignore)
            except KeyboardInterrupt:
                reply = _line("stopped", None)
            except Exception as error:
                reply = _line("error", explained(error))
            with self._lock:
                self._unsent = {}
                self._write(reply)
            if request["record"]["kind"] == "sites":
                # After a simulation. To look through all that for garbage would slow some clicks.
                gc.unfreeze()
                gc.collect()
                gc.freeze()

    def _tell(self, tag: str, news: object) -> None:
        self._unsent[tag] = news

    def _relay(self) -> None:
        """Pass on the latest news now and then, and any wish to stop."""
        while True:
            time.sleep(_NEWS_SECONDS)
            with self._lock:
                for tag in list(self._unsent):
                    self._write(_line(tag, self._unsent.pop(tag)))
                if self._stop and self._working:
                    self._stop = False
                    _interrupt()

    def _listen(self) -> None:
        for line in self._orders:
            order = json.loads(line)
            self._stop = order == "stop"
            if order != "stop":
                self._requests.put(order)
        # The server has gone without ending this process, so it could not tidy up either.
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os.chdir(os.path.dirname(self._root))
        shutil.rmtree(self._root, ignore_errors=True)
        os._exit(0)

    def _write(self, line: bytes) -> None:
        with suppress(OSError):
            self._replies.write(line)
            self._replies.flush()


def _line(tag: str, value: object) -> bytes:
    return f"{tag} {json.dumps(value, separators=(',', ':'), allow_nan=False)}\n".encode()


def _ignore(number: int, frame: object) -> None:
    """Unlike SIG_IGN, this is not handed down to the processes that a solver starts."""


def _interrupt() -> None:
    if hasattr(signal, "pthread_kill"):  # This also ends a wait.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        _thread.interrupt_main()


if __name__ == "__main__":
    Worker(*sys.argv[1:]).run()
