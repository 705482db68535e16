"""Who may speak to the server: a page of its own, that holds the token."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Gate:
    """It stands before every route. There is no cookie, since other ports would be sent it too.

    The `ticket` is exchanged for the token once. It is what starts the browser, whose command line
    the computer's other users can read.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.token = secrets.token_urlsafe(24)
        self.ticket: str | None = secrets.token_urlsafe(24)
        self._app = app
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._turned_away(HTTPConnection(scope)) or self._app)(scope, receive, send_guarded)

    def _turned_away(self, request: HTTPConnection) -> Response | None:
        host = request.headers.get("host")
        # Another name for this address is how a web site would get a browser to read from it.
        if host not in self._hosts:
            return PlainTextResponse("This planner answers only at 127.0.0.1.", 403)
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This planner answers only its own page.", 403)
        given = request.headers.get("authorization", "").removeprefix("Bearer ")
        given = given or request.query_params.get("token", "")
        if _same(given, self.token):
            return None
        if self.ticket is not None and _same(given, self.ticket):
            self.ticket = None
            return RedirectResponse(f"/?token={self.token}", 303)
        return PlainTextResponse("Open the whole address that `sensorctl serve` printed.", 403)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
