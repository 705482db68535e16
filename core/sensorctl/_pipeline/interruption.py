"""Ctrl-C and SIGTERM as an early time limit, so that solvers wind up and keep what they found."""

from __future__ import annotations

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sensorctl._protocols.solver import Run

_PATIENCE = 3.0
# `timeout` and its like signal a process and then its group, which is one request and not two.
_ECHO = 0.05


class Interruption:
    """In a `with` block, a signal that would raise KeyboardInterrupt sets `happened` instead.

    A second one, or a solver that is slow to stop, raises it as usual.
    """

    def __init__(self) -> None:
        self.happened = False
        self._taken: list[signal.Signals] = []
        self._run: Run | None = None
        self._insist: threading.Timer | None = None
        self._when = 0.0

    def __enter__(self) -> Interruption:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    self._taken.append(number)
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *details: object) -> None:
        for number in self._taken:
            signal.signal(number, signal.default_int_handler)

    @contextmanager
    def stopping(self, run: Run) -> Iterator[None]:
        """In this block, a signal also stops the run."""
        self._run = run
        try:
            yield
        finally:
            self._run = None
            if self._insist is not None:
                self._insist.cancel()

    def _handle(self, number: int, frame: object) -> None:
        if self.happened:
            if time.monotonic() > self._when + _ECHO:
                raise KeyboardInterrupt
            return
        self.happened, self._when = True, time.monotonic()
        if self._run is not None:
            self._run.stop()
            self._insist = threading.Timer(_PATIENCE, _thread.interrupt_main, [number])
            self._insist.daemon = True
            self._insist.start()
