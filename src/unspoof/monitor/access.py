"""Who may ask the monitor, and what a browser may do with its answers."""

import secrets
from base64 import b64decode
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from unspoof.monitor.alerts import is_loopback

_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


class Guard:
    """With a token, demands it. Without, answers only to loopback names, which no foreign page can use."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        await (self._refusal(Headers(scope=scope)) or self._app)(scope, receive, with_headers)

    def _refusal(self, headers: Headers) -> JSONResponse | None:
        if self._token is None:
            with suppress(ValueError):
                if is_loopback(urlsplit(f"//{headers.get('host', 'localhost')}").hostname or ""):
                    return None
            return JSONResponse({"detail": "Use localhost as the host's name, or set a token."}, 421)
        if secrets.compare_digest(_offered(headers.get("authorization", "")), self._token.encode()):
            return None
        detail = "Give the token as a bearer token, or as the password with any user name."
        return JSONResponse(
            {"detail": detail}, 401, {"WWW-Authenticate": 'Basic realm="unspoof", charset="UTF-8"'}
        )


def _offered(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return b64decode(value).partition(b":")[2]
    return value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
