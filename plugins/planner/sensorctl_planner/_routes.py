"""The page, and what it may ask of the server."""

from __future__ import annotations

import base64
import hashlib
import io
import json
import tempfile
import zipfile
from importlib import resources
from typing import IO, Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from sensorctl import SensorctlError
from sensorctl.plugin import explained
from sensorctl_network import example_names
from sensorctl_planner import _forms, _limits, _plans, _saved
from sensorctl_planner._actions import Planner
from sensorctl_planner._work import EDITED_PLAN, typed
from sensorctl_report import drawing

# In the order in which they depend on each other. They share one module's scope with the report's.
_SCRIPTS = ("server", "forms", "marks", "screen", "planner", "files", "controls")
# A quick job's answer comes in the reply that starts it. A long one's news comes this often.
_NEWS_SECONDS = 0.3


class Routes:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner

    def app(self) -> Starlette:
        routes = [
            Route("/", self.page),
            Route("/start", self.start),
            Route("/work", self.work),
            Route("/shown", self.shown),
            Route("/inputs", self.inputs),
            Route("/files", self.add_file, methods=["PUT"]),
            Route("/files", self.drop_uploads, methods=["DELETE"]),
            Route("/saved", self.save),
            Route("/saved", self.restore, methods=["PUT"]),
            Route("/job", self.start_job, methods=["POST"]),
            Route("/job", self.watch_job),
            Route("/job", self.stop_job, methods=["DELETE"]),
        ]
        refusals = dict.fromkeys((SensorctlError, OSError, ClientDisconnect), _refusal)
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
        offered = _forms.offered()
        return _json(
            {
                "problems": {n: offered.problems[n].summary or n for n in _forms.problems()},
                "events": {name: offered.problems[name].event for name in _forms.locators()},
                "analyses": list(offered.analyses),
                "priced": [
                    name
                    for name in _forms.problems()
                    if _forms.ECONOMICS in _forms.declared_for("case", name)
                ],
                "examples": example_names(),
                "limits": {"file": _limits.FILE_BYTES, "total": _limits.TOTAL_BYTES},
                "folder": str(self._planner.store.root),
                "running": self._planner.jobs.running,
            }
        )

    async def work(self, request: Request) -> Response:
        return _json(self._planner.view())

    async def shown(self, request: Request) -> Response:
        """Null if it takes a job to work out."""
        key = self._planner.record(request.query_params.get("key")).key
        path = self._planner.store.shown(key)
        content = path.read_bytes() if path.exists() else b"null"
        return Response(content, media_type="application/json")

    async def inputs(self, request: Request) -> Response:
        """The files that a result's command needs, as they were when it was made."""
        record, content = self._planner.record(request.query_params.get("key")), io.BytesIO()

        def pack() -> None:
            with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
                for file in record.inputs.files.values():
                    archive.write(self._planner.store.files / file.digest, file.original)
                if (placement := _plans.placement(record)) is not None:
                    archive.writestr(EDITED_PLAN, json.dumps(placement))

        await run_in_threadpool(pack)
        return Response(content.getbuffer(), media_type="application/zip")

    async def add_file(self, request: Request) -> Response:
        planner, name = self._planner, request.query_params.get("name", "")
        planner.admit(name, _promised(request))
        with tempfile.TemporaryFile(dir=planner.store.root) as content:
            await _receive(request, content, _limits.FILE_BYTES, name)
            planner.admit(name, content.tell())
            original = request.query_params.get("original", "")
            planner.uploads[name] = planner.store.put(name, content, original)
        return _json(None)

    async def drop_uploads(self, request: Request) -> Response:
        self._planner.uploads = {}
        return _json(None)

    async def save(self, request: Request) -> Response:
        planner, content = self._planner, io.BytesIO()
        planner.require_seen(request.query_params.get("version", planner.work.version))
        await run_in_threadpool(_saved.save, work := planner.work, planner.store, content)
        planner.store.mark_saved(work)
        return Response(content.getbuffer(), media_type="application/zip")

    async def restore(self, request: Request) -> Response:
        planner = self._planner
        planner.jobs.require_idle()
        with tempfile.TemporaryFile(dir=planner.store.root) as content:
            await _receive(request, content, _limits.TOTAL_BYTES, "The saved work")
            planner.require_seen(request.query_params.get("version", planner.work.version))
            planner.open(content)
        return await self.watch_job(request)

    async def start_job(self, request: Request) -> Response:
        self._planner.start(await _object(request))
        return await self.watch_job(request)

    async def watch_job(self, request: Request) -> Response:
        if (job := self._planner.jobs.latest) is None:
            raise SensorctlError("There has been no job.")
        return Response(await job.status(_NEWS_SECONDS), media_type="application/json")

    async def stop_job(self, request: Request) -> Response:
        self._planner.jobs.stop()
        return _json(None)


def _source(name: str) -> str:
    return (resources.files("sensorctl_planner") / "page" / name).read_text(encoding="utf-8")


def _json(value: object, status: int = 200) -> Response:
    # In ASCII, since a file's text may hold what UTF-8 cannot.
    return Response(json.dumps(value), status, media_type="application/json")


async def _refusal(request: Request, error: Exception) -> Response:
    status = {_limits.TooLarge: 413, _limits.Conflict: 409}.get(type(error), 400)  # type: ignore[arg-type]
    return _json({"error": _forms.in_page_words(explained(error))}, status)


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
    return typed(value, dict, "its JSON")
