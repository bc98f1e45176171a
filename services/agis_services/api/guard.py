"""Turns callers away before a route sees them, and counts those who are told to try again.

The leading aggregator exports every API's counts.
"""

import asyncio
import base64
import secrets
from collections import Counter
from contextlib import suppress
from urllib.parse import urlsplit

import redis
from fastapi import Request
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agis_core.errors import AgisError, InputError
from agis_core.json_text import json_text
from agis_services.addresses import is_loopback
from agis_services.api.problems import TRY_AGAIN, problem
from agis_services.api.scopes import OPEN_PATH
from agis_services.jobstore.intake import Intake
from agis_services.strict_json import parse_body
from agis_services.tokens import ALL_POWERFUL, Token, Tokens

MOST_BODY_BYTES = 1 << 20
REPORT_SECONDS = 1.0


class Guard:
    """Finds out who calls. `scopes.py` decides what they may do."""

    def __init__(self, app: ASGIApp, token: str | None, tokens: Tokens, is_closed: bool) -> None:
        self._app = app
        self._token, self._tokens = token, tokens
        self._is_closed = is_closed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] == "http" and scope["path"] != OPEN_PATH
        refusal = self._refusal(scope) if guarded else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        try:
            scope["token"] = self._identify(_offered(headers))
        except AgisError as error:
            return problem(503, str(error))
        if not scope["token"]:
            sentence = "This server needs a token; set AGIS_TOKEN, or send it as a Bearer token."
            return problem(401, sentence, {"WWW-Authenticate": 'Bearer, Basic realm="AGIS"'})
        # A web page can point its own host name at loopback, and so reach a server with no token.
        if not self._is_closed and not _names_loopback(headers.get("host", "localhost")):
            return problem(403, "With no AGIS_TOKEN set, this server answers only to localhost.")
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > MOST_BODY_BYTES:
            return problem(413, f"The body is over {MOST_BODY_BYTES:,} bytes; send less at once.")
        return None

    def _identify(self, offered: bytes) -> Token | None:
        # Once closed it stays so, or a file that went missing would let everyone in.
        self._is_closed = self._is_closed or self._tokens.file.exists()
        if not self._is_closed:
            return Token(None)
        if self._token and secrets.compare_digest(offered, self._token.encode()):
            return ALL_POWERFUL
        return self._tokens.find(offered)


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


async def require_json(request: Request) -> None:
    """For the routes whose bodies FastAPI parses, which it does leniently."""
    if request.scope["route"].body_field and (body := await request.body()):
        try:
            json_text(parse_body(body), ensure_ascii=False, default=str).encode()
        except (UnicodeError, RecursionError):
            raise InputError("The body has broken Unicode, or is too deep; mend it.") from None


class CountRefusals:
    def __init__(self, app: ASGIApp, counts: Counter[str]) -> None:
        self._app = app
        self._counts = counts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counting(message: Message) -> None:
            if message.get("status") in TRY_AGAIN and scope["path"] != OPEN_PATH:
                self._counts[str(message["status"])] += 1
            await send(message)

        await self._app(scope, receive, counting)


async def report_counts(by_key: dict[str, Counter[str]], intake: Intake) -> None:
    """Add them to Redis's hashes, until cancelled. While Redis is away, they wait here."""
    task = asyncio.current_task()
    while not (task and task.cancelling()):  # redis-py can swallow a cancel
        await asyncio.sleep(REPORT_SECONDS)
        for key, counts in by_key.items():
            if reported := +counts:
                with suppress(redis.RedisError):
                    await intake.add_counts(key, reported)
                    counts.subtract(reported)
