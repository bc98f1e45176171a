"""Turns callers away before anything is read or routed."""

import base64
import secrets
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from agis_services.addresses import is_loopback
from agis_services.api.problems import problem

MOST_BODY_BYTES = 1 << 20
OPEN_PATH = "/healthz"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and scope["path"] != OPEN_PATH
        refusal = self._refusal(Headers(scope=scope)) if guarded else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> Response | None:
        if self._token and not secrets.compare_digest(_offered(headers), self._token.encode()):
            sentence = "This server needs its token; set AGIS_TOKEN, or send it as a Bearer token."
            return problem(401, sentence, {"WWW-Authenticate": 'Bearer, Basic realm="AGIS"'})
        # A web page can point its own host name at loopback, and so reach a server with no token.
        if not self._token and not _names_loopback(headers.get("host", "localhost")):
            return problem(403, "With no AGIS_TOKEN set, this server answers only to localhost.")
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > MOST_BODY_BYTES:
            return problem(413, f"The body is over {MOST_BODY_BYTES:,} bytes; send less at once.")
        return None


def _offered(headers: Headers) -> bytes:
    """A Bearer token, or a Basic password, which is how a browser opens the OpenAPI page."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode()
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return b""


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
