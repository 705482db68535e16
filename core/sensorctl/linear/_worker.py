"""The process in which an engine runs: it answers pickled calls from its parent until that ends."""

from __future__ import annotations

import ctypes
import os
import pickle
import pkgutil
import sys
import threading
import time
from typing import Any

_MODIFY_EVENT, _FOR_EVER, _CTRL_C = 2, -1, 0


def set_event(name: str) -> None:
    """Windows sends no signal to another console, so the worker is told to send its own."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        if event := kernel.OpenEventW(_MODIFY_EVENT, False, name):
            kernel.SetEvent(event)
            kernel.CloseHandle(event)


def _interrupt_on(name: str) -> None:
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        if not kernel.WaitForSingleObject(kernel.CreateEventW(None, True, False, name), _FOR_EVER):
            kernel.SetConsoleCtrlHandler(None, False)  # In case the parent ignores Ctrl-C.
            kernel.GenerateConsoleCtrlEvent(_CTRL_C, 0)


def _exit_with(parent: int) -> None:
    import psutil

    while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
        time.sleep(1)
    os._exit(0)


def main(engine_path: str, parent: int, stop_event: str) -> None:
    # Engines print whatever they are told, so the replies get a private copy of stdout.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def send(kind: str, payload: Any) -> None:
        pickle.dump((kind, payload), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    watchdog = threading.Timer(2, _exit_with, [parent])
    watchdog.daemon = True
    watchdog.start()
    threading.Thread(target=_interrupt_on, args=[stop_event], daemon=True).start()
    try:
        engine_type = pkgutil.resolve_name(engine_path)
        while True:  # until the parent closes the pipe
            opening, rows, options = pickle.load(sys.stdin.buffer)
            if opening is not None:
                engine = engine_type(*opening)
            for part in rows:
                engine.add_rows(part)
            send("answer", engine.solve(options, lambda x: send("found", x)))
    except Exception as error:
        send("error", f"{type(error).__name__}: {error}")
    finally:
        os._exit(0)
