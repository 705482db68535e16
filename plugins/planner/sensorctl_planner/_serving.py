"""Starting the server on this computer alone, and leaving nothing behind when it stops."""

from __future__ import annotations

import asyncio
import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn

from sensorctl import InputError
from sensorctl_network import example_names
from sensorctl_planner._folder import Folder
from sensorctl_planner._gate import Gate
from sensorctl_planner._jobs import Jobs
from sensorctl_planner._routes import Routes

_LOOPBACK = "127.0.0.1"


def serve(network: str | None, port: int, *, browse: bool) -> None:
    """Until Ctrl-C, SIGTERM, or the closing of the terminal."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="sensorctl-planner-") as root,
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


def _listener(port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise InputError(f"--port: must be from 0 to 65535, not {port}")
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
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
