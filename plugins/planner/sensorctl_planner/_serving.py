"""Starting the server on this computer alone, and stopping it tidily."""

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
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import uvicorn

from sensorctl import InputError
from sensorctl_planner._actions import Planner
from sensorctl_planner._folder import admit, plain_name
from sensorctl_planner._gate import Gate
from sensorctl_planner._jobs import Jobs
from sensorctl_planner._requests import examples
from sensorctl_planner._routes import Routes
from sensorctl_planner._store import Store, data_folder
from sensorctl_planner._work import File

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
        closing(Store(data_folder())) as store,
    ):
        jobs, port = Jobs(Path(root), store.files), listener.getsockname()[1]
        planner = Planner(store, jobs)
        if network is not None:
            planner.begin_with(*_source(network, store))
        gate = Gate(Routes(planner).app(), port)
        address = f"http://{_LOOPBACK}:{port}/?token="
        print(address + gate.token, flush=True)
        print(f"Open that address to plan. Your work is kept in {store.root}", file=sys.stderr)
        if browse:
            opening = (f"{address}{gate.ticket}",)
            threading.Thread(target=webbrowser.open, args=opening, daemon=True).start()
        asyncio.run(_run(gate, jobs, listener))


@contextmanager
def _stopping_with_terminal() -> Iterator[None]:
    """Take the closing of the terminal as SIGTERM."""
    if sys.platform == "win32":
        tidied = threading.Event()

        def on_closing(event: int) -> bool:
            if event in _CONSOLE_ENDINGS:
                signal.raise_signal(signal.SIGTERM)
                tidied.wait(_CLOSING_SECONDS)  # The process is ended as soon as this returns.
            return event in _CONSOLE_ENDINGS

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_closing)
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


def _source(network: str, store: Store) -> tuple[str, dict[str, File]]:
    if network.startswith("example:"):
        for name in examples():
            if network.lower().removesuffix(".inp") == name.lower():
                return name, {}
        known = ", ".join(name.partition(":")[2] for name in examples())
        raise InputError(f"{network}: no such example. There are {known}")
    path = Path(network)
    try:
        with path.open("rb") as content:
            admit(name := plain_name(path.name), path.stat().st_size, {})
            return name, {name: store.put(name, content, path.name)}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error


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
