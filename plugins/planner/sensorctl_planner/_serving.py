"""Starting the server on this computer alone, and leaving nothing behind when it stops."""

from __future__ import annotations

import asyncio
import ctypes
import errno
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn

from sensorctl import InputError
from sensorctl_network import example_names
from sensorctl_planner._folder import Folder
from sensorctl_planner._gate import Gate
from sensorctl_planner._jobs import Jobs
from sensorctl_planner._routes import Routes

_LOOPBACK = "127.0.0.1"
# Windows's C library has no words for a socket's errors.
_PORT_FAULTS = {
    errno.EADDRINUSE: "another program is using it",
    errno.EACCES: "this computer keeps it for other uses",
}
# Windows's CTRL_BREAK_EVENT and CTRL_CLOSE_EVENT, and how long it waits after the second.
_CONSOLE_ENDINGS = (1, 2)
_CLOSING_SECONDS = 5


def serve(network: str | None, port: int, *, browse: bool) -> None:
    """Until Ctrl-C, SIGTERM, or the closing of the terminal."""
    with (
        suppress(KeyboardInterrupt),
        _stopping_with_terminal(),
        tempfile.TemporaryDirectory(
            prefix="sensorctl-planner-", ignore_cleanup_errors=True
        ) as root,
        _listener(port) as listener,
    ):
        folder, port = Folder(Path(root)), listener.getsockname()[1]
        jobs = Jobs(folder)
        source = None if network is None else _source(network, folder)
        gate = Gate(Routes(folder, jobs, source).app(), port)
        address = f"http://{_LOOPBACK}:{port}/?token="
        print(address + gate.token, flush=True)
        print("Open that address to plan. Save your work before Ctrl-C stops it.", file=sys.stderr)
        if browse:
            opening = (f"{address}{gate.ticket}",)
            threading.Thread(target=webbrowser.open, args=opening, daemon=True).start()
        asyncio.run(_run(gate, jobs, listener))


@contextmanager
def _stopping_with_terminal() -> Iterator[None]:
    """Take the closing of the terminal as SIGTERM."""
    if sys.platform == "win32":
        tidied = threading.Event()

        def closing(event: int) -> bool:
            if event in _CONSOLE_ENDINGS:
                signal.raise_signal(signal.SIGTERM)
                tidied.wait(_CLOSING_SECONDS)  # The process is ended as soon as this returns.
            return event in _CONSOLE_ENDINGS

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(closing)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            tidied.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
            signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
        yield


def _listener(port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise InputError(f"--port: must be from 0 to 65535, not {port}")
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = _PORT_FAULTS.get(error.errno or 0, error.strerror)
        raise InputError(f"--port {port}: {cause}. Port 0 takes any free one.") from error
    # Otherwise a short reply's body waits some 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _source(network: str, folder: Folder) -> str:
    if not network.startswith("example:"):
        return folder.add_copy(Path(network))
    for name in example_names():
        if network.lower().removesuffix(".inp") == f"example:{name.lower()}":
            return f"example:{name}"
    raise InputError(f"{network}: no such example. There are {', '.join(example_names())}")


async def _run(gate: Gate, jobs: Jobs, listener: socket.socket) -> None:
    config = uvicorn.Config(
        gate,
        interface="asgi3",
        lifespan="off",
        ws="none",
        # The log of requests would hold the token.
        access_log=False,
        log_level="error",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    # Uvicorn raises the signal again once it has stopped, which must not cut the tidying short.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    try:
        await jobs.wake()
        await server.serve([listener])
    finally:
        await jobs.close()
