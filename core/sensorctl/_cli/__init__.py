"""The command line: its entry point, and how failures reach the user."""

from __future__ import annotations

import atexit
import errno
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

from sensorctl._errors import InputError, explained

_OBJECTS_PER_COLLECTION = 20_000


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        # The process is ours. Importing and compiling make many objects and little garbage.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    in_main = threading.current_thread() is threading.main_thread()
    if takes_over := in_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from sensorctl._cli._commands import run_command

        status = run_command(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        if os.environ.get("SENSORCTL_TRACEBACK"):
            raise
        from sensorctl._cli._terminal import complain

        complain(explained(error))
        return 2 if isinstance(error, InputError) else 1
    finally:
        if takes_over:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    return status


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls it an invalid argument, as it does much else, so the pipe is tried again."""
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        try:
            os.write(1, b"\n")
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)
