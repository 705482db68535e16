"""Ctrl-C as an early time limit, so that solvers wind up and keep what they found."""

from __future__ import annotations

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sensorctl._protocols.solver import Run

_PATIENCE = 3.0


@contextmanager
def stopping_on_interrupt(run: Run) -> Iterator[threading.Event]:
    """A second Ctrl-C, or a solver that is slow to stop, raises KeyboardInterrupt as usual."""
    pressed = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return
    insist = threading.Timer(_PATIENCE, _thread.interrupt_main)
    insist.daemon = True

    def handle(number: int, frame: object) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        pressed.set()
        run.stop()
        insist.start()

    signal.signal(signal.SIGINT, handle)
    try:
        yield pressed
    finally:
        insist.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
