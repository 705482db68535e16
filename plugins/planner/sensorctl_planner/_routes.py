"""The page, and what it may ask of the server."""

from __future__ import annotations

import base64
import hashlib
import io
import json
import tempfile
from importlib import resources
from typing import IO, Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from sensorctl import InputError
from sensorctl.plugin import explained
from sensorctl_network import example_names
from sensorctl_planner import _limits
from sensorctl_planner._folder import Folder
from sensorctl_planner._forms import forms, offered
from sensorctl_planner._jobs import Jobs
from sensorctl_planner._requests import vetted
from sensorctl_report import drawing

# In the order in which they depend on each other. They share one module's scope with the report's.
_SCRIPTS = ("server", "forms", "marks", "screen", "planner", "controls")
# A quick job's answer comes in the reply that starts it. A long one's news comes this often.
_NEWS_SECONDS = 0.3


class Routes:
    """`work` is the page's own record of the question and the plan, kept for a reload."""

    def __init__(self, folder: Folder, jobs: Jobs, source: str | None) -> None:
        self._folder, self._jobs = folder, jobs
        self._work: dict[str, Any] = {} if source is None else {"source": source}

    def app(self) -> Starlette:
        routes = [
            Route("/", self.page),
            Route("/start", self.start),
            Route("/work", self.keep_work, methods=["PUT"]),
            Route("/files", self.add_file, methods=["PUT"]),
            Route("/files", self.remove_file, methods=["DELETE"]),
            Route("/saved", self.save),
            Route("/saved", self.restore, methods=["PUT"]),
            Route("/job", self.start_job, methods=["POST"]),
            Route("/job", self.watch_job),
            Route("/job", self.stop_job, methods=["DELETE"]),
        ]
        refusals = dict.fromkeys((InputError, OSError, ClientDisconnect), _refusal)
        return Starlette(routes=routes, exception_handlers=refusals)

    async def page(self, request: Request) -> Response:
        script = drawing.script() + "\n".join(_source(f"{name}.js") for name in _SCRIPTS)
        head, middle, tail = _source("planner.html").split("/* joined here */")
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = (
            f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
            "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
            "frame-ancestors 'none'"
        )
        text = head + drawing.style() + _source("planner.css") + middle + script + tail
        return HTMLResponse(text, headers={"Content-Security-Policy": policy})

    async def start(self, request: Request) -> Response:
        latest = self._jobs.latest
        return _json(
            {
                "forms": forms(),
                "writers": dict(offered().writers),
                "examples": example_names(),
                "limits": {"file": _limits.FILE_BYTES, "total": _limits.TOTAL_BYTES},
                "files": self._folder.sizes(),
                "work": self._work,
                "job": latest and {"kind": latest.kind, "running": self._jobs.running},
            }
        )

    async def keep_work(self, request: Request) -> Response:
        self._work = await _object(request)
        return _json(None)

    async def add_file(self, request: Request) -> Response:
        name = request.query_params.get("name", "")
        self._jobs.require_idle()
        self._folder.admit(name, _promised(request))
        with tempfile.TemporaryFile(dir=self._folder.scratch) as content:
            await _receive(request, content, _limits.FILE_BYTES, name)
            self._folder.add(name, content)
        return _json(self._folder.sizes())

    async def remove_file(self, request: Request) -> Response:
        self._jobs.require_idle()
        self._folder.remove(request.query_params.get("name", ""))
        return _json(self._folder.sizes())

    async def save(self, request: Request) -> Response:
        await run_in_threadpool(self._folder.save, self._work, content := io.BytesIO())
        return Response(content.getbuffer(), media_type="application/zip")

    async def restore(self, request: Request) -> Response:
        self._jobs.require_idle()
        with tempfile.TemporaryFile(dir=self._folder.scratch) as content:
            await _receive(request, content, _limits.TOTAL_BYTES, "The saved work")
            self._work = self._folder.restore(content)
        return _json({"work": self._work, "files": self._folder.sizes()})

    async def start_job(self, request: Request) -> Response:
        self._jobs.start(vetted(await _object(request), self._folder.sizes()))
        return await self.watch_job(request)

    async def watch_job(self, request: Request) -> Response:
        if self._jobs.latest is None:
            raise InputError("There has been no job.")
        status = await self._jobs.latest.status(_NEWS_SECONDS)
        return Response(status, media_type="application/json")

    async def stop_job(self, request: Request) -> Response:
        self._jobs.stop()
        return _json(None)


def _source(name: str) -> str:
    return (resources.files("sensorctl_planner") / "page" / name).read_text(encoding="utf-8")


def _json(value: object, status: int = 200) -> Response:
    # In ASCII, since a file's text may hold what UTF-8 cannot.
    return Response(json.dumps(value), status, media_type="application/json")


async def _refusal(request: Request, error: Exception) -> Response:
    status = {_limits.TooLarge: 413, _limits.Busy: 409}.get(type(error), 400)  # type: ignore[arg-type]
    return _json({"error": explained(error)}, status)


def _promised(request: Request) -> int:
    return int(request.headers.get("content-length", 0))


async def _receive(request: Request, into: IO[bytes], most: int, what: str) -> None:
    """Refuse a long body unread if it gives its length, and else as soon as it is too long."""
    _limits.require_size(_promised(request), most, what)
    async for chunk in request.stream():
        _limits.require_size(into.tell() + len(chunk), most, what)
        into.write(chunk)


async def _object(request: Request) -> dict[str, Any]:
    await _receive(request, body := io.BytesIO(), _limits.REQUEST_BYTES, "The request")
    try:
        value = json.loads(body.getvalue())
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise InputError("The request is not one that the page makes: it should be a JSON object.")
    return value
