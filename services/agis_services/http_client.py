"""How the client reaches the API: its address, its token, and its retries."""

import os
import random
import secrets
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import IO, Any, Self
from urllib.parse import quote

import httpx

from agis_core.errors import AgisError, InputError
from agis_core.figures import duration_text
from agis_core.json_text import json_text
from agis_services.addresses import API_URL, is_loopback

JSON = {"Content-Type": "application/json"}
_REPLY_SECONDS = 15.0
_TRIP_SECONDS = 0.5  # that a reply may take past its deadline
_WORTH_RETRYING = (429, 502, 503, 504)


class UnavailableError(AgisError):
    """The server could not be reached, or stayed too busy, for as long as the client waited."""


class HttpClient:
    def __init__(
        self, url: str | None = None, token: str | None = None, *, patience: float = 60
    ) -> None:
        address = _address(url or os.environ.get("AGIS_URL") or API_URL)
        token = token or os.environ.get("AGIS_TOKEN")
        if token and not (token.isascii() and token.isprintable() and " " not in token):
            raise InputError("The token may hold only ASCII letters, digits and punctuation.")
        self.url = str(address.copy_with(userinfo=b""))
        self.patience = patience
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            trust_env=not is_loopback(address.host),  # a proxy cannot reach this machine
            limits=httpx.Limits(max_connections=None, keepalive_expiry=3),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _post(
        self,
        path: str,
        body: object,
        wait: float,
        key: str | None,
        params: Any = None,
        method: str = "POST",
    ) -> Any:
        headers = {
            "Idempotency-Key": quote(key, safe=":/") if key else secrets.token_hex(16),
            "Content-Type": "application/json",
        }
        content = body if isinstance(body, bytes) else query_json(body)
        request: dict[str, Any] = {"content": content, "headers": headers, "params": params or {}}
        return self._call(method, path, wait=wait, **request)

    def _post_once(self, path: str, body: str, deadline: float) -> Any:
        """For an answer that would be of no use later."""
        try:
            timeout = deadline + _TRIP_SECONDS
            response = self._http.post(path, content=body, headers=JSON, timeout=timeout)
        except httpx.TransportError as error:
            cause = error or type(error).__name__
            raise UnavailableError(
                f"{self.url} did not answer by the deadline ({cause})."
            ) from None
        if response.status_code in _WORTH_RETRYING:
            raise UnavailableError(self._detail(response))
        return self._body(response)

    def _put(self, path: str, body: object) -> dict[str, Any]:
        return dict(self._call("PUT", path, content=query_json(body), headers=JSON))

    def _call(
        self,
        method: str,
        path: str,
        *,
        wait: float = 0,
        into: IO[bytes] | None = None,
        **request: Any,
    ) -> Any:
        """The reply's JSON; or with `into`, the reply is written there."""
        if wait:
            request["params"] = request.get("params", {}) | {"wait": wait}
        timeout = httpx.Timeout(wait + _REPLY_SECONDS, connect=5)
        give_up, pause = None, 0.05
        while True:
            try:
                with self._http.stream(method, path, timeout=timeout, **request) as response:
                    if into and response.is_success:
                        into.truncate(into.seek(0))  # an earlier try may have broken off
                        return into.writelines(response.iter_bytes())
                    response.read()
            except httpx.TransportError as error:
                trouble = (
                    f"No AGIS server answers at {self.url} ({error or type(error).__name__}); "
                    "start one with `agis up`, or set AGIS_URL."
                )
                pause = min(2 * pause, 1)
            else:
                if response.status_code not in _WORTH_RETRYING:
                    return self._body(response)
                trouble, pause = self._detail(response), _retry_after(response)
            give_up = give_up or time.monotonic() + self.patience
            if time.monotonic() + pause > give_up:
                raise UnavailableError(trouble)
            time.sleep(pause * random.uniform(1, 1.25))

    def _body(self, response: httpx.Response) -> Any:
        if response.is_success and "json" in response.headers.get("content-type", ""):
            return response.json()
        raise (InputError if response.is_client_error else AgisError)(self._detail(response))

    def _detail(self, response: httpx.Response) -> str:
        try:
            return str(response.json()["detail"])
        except (ValueError, LookupError, TypeError):
            return (
                f"The server at {self.url} answered {response.status_code}, and not as AGIS "
                "does; check AGIS_URL."
            )


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError(f"The server's URL must be written like {API_URL}; check AGIS_URL.")
    return address


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("retry-after", "")
    return max(0.1, int(seconds)) if seconds.isdecimal() else 1


def query_json(body: object) -> str:
    def refuse(name: str) -> None:
        raise InputError(f"A query cannot hold {name}; give a number, or leave the option out.")

    return json_text(body, not_finite=refuse, default=_plain)


def _plain(value: Any) -> object:
    """Lets a query hold any mapping, a timedelta, and a data frame's NumPy numbers."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, timedelta):
        return duration_text(value)
    if hasattr(value, "item"):
        return value.item()
    raise InputError(f"A query cannot hold {value!r}; use text and numbers.")
