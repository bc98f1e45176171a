"""The Python client of the API.

with Client() as client:
    job = client.wait(client.submit("payments", "ring-4", epsilon=0.05).id)
    print(job.result.estimate)
"""

import math
import os
import random
import secrets
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import IO, Any, Self, Unpack
from urllib.parse import quote

import httpx

from agis_core.catalog.entry import Entry
from agis_core.census.table import Census
from agis_core.errors import AgisError, InputError
from agis_core.estimate.result import Result, Status
from agis_core.figures import duration_text
from agis_core.json_text import json_text
from agis_core.live.alert import Alert, FreshCount
from agis_core.query.options import CensusJobOptions as CensusOptions
from agis_core.query.options import CountJobOptions as CountOptions
from agis_services.addresses import API_URL, is_loopback
from agis_services.live_client import POLL_SECONDS, LiveCalls, MissedAlertsError, Sent
from agis_services.table_client import TableCalls

# This module is also the package `agis_client`, whose users have no `agis_core` to import from.
__all__ = [
    "AgisError",
    "Alert",
    "Census",
    "CensusOptions",
    "Client",
    "CountOptions",
    "FreshCount",
    "Health",
    "InputError",
    "Job",
    "MissedAlertsError",
    "Result",
    "Sent",
    "Status",
    "UnavailableError",
]

_REPLY_SECONDS = 15.0
_WORTH_RETRYING = (429, 502, 503, 504)


class UnavailableError(AgisError):
    """The server could not be reached, or stayed too busy, for as long as the client waited."""


@dataclass(frozen=True)
class Health:
    aggregator: bool
    workers: int


@dataclass(frozen=True)
class Job:
    """A job as the server last showed it."""

    id: str
    status: Status
    fields: Mapping[str, Any] = field(repr=False)  # the API's whole object
    cursor: str | None = None  # its place in the stream of results, if it came from there

    @property
    def ended(self) -> bool:
        return self.status not in (Status.QUEUED, Status.RUNNING)

    @property
    def result(self) -> Result:
        """A count's answer, or its best estimate so far."""
        return Result.from_dict(self._of_kind("count"))

    @property
    def census(self) -> Census:
        """A census's table."""
        return Census.from_dict(self._of_kind("census"))

    def _of_kind(self, kind: str) -> dict[str, Any]:
        if self.fields["kind"] != kind:
            raise InputError(f"The job {self.id} is a {self.fields['kind']}, not a {kind}.")
        return dict(self.fields)


class Client(LiveCalls, TableCalls[Job]):
    """Safe to share between threads.

    `url` and `token` default to AGIS_URL and AGIS_TOKEN. While the server is down or busy, each
    call is tried again for up to `patience` seconds; a submission never makes a second job.
    A query that the server refuses raises `InputError`.
    """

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

    def submit(
        self,
        graph: str,
        pattern: str,
        *,
        wait: float = 0,
        key: str | None = None,
        **options: Unpack[CountOptions],
    ) -> Job:
        """Start a count, and hold on up to `wait` seconds for its end.

        A `key` of your own, such as a payment's id, makes even a repeated call return one job.
        """
        return _job(
            self._post("/v1/jobs", {"graph": graph, "pattern": pattern, **options}, wait, key)
        )

    def submit_many(
        self, queries: Iterable[Mapping[str, Any]], *, wait: float = 0, key: str | None = None
    ) -> list[Job]:
        """Start all of up to 100 counts or none. Each has a graph, a pattern and any options."""
        reply = self._post("/v1/batch", {"jobs": [dict(query) for query in queries]}, wait, key)
        return [_job(fields) for fields in reply["jobs"]]

    def submit_census(
        self,
        graph: str,
        size: int,
        *,
        wait: float = 0,
        key: str | None = None,
        **options: Unpack[CensusOptions],
    ) -> Job:
        return _job(self._post("/v1/census", {"graph": graph, "size": size, **options}, wait, key))

    def wait(self, job_id: str, timeout: float | None = None) -> Job:
        """The job once it has ended, or as it stands after `timeout` seconds."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            left = max(0, deadline - time.monotonic())
            job = _job(self._call("GET", _path(job_id), wait=min(left, POLL_SECONDS)))
            if job.ended or time.monotonic() >= deadline:
                return job

    def job(self, job_id: str) -> Job:
        return self.wait(job_id, timeout=0)

    def cancel(self, job_id: str) -> Job:
        return _job(self._call("DELETE", _path(job_id)))

    def jobs(self, limit: int = 50, offset: int = 0) -> list[Job]:
        """The unfinished jobs and then the ended ones, each newest first."""
        reply = self._call("GET", "/v1/jobs", params={"limit": limit, "offset": offset})
        return [_job(fields) for fields in reply["jobs"]]

    def results(self, after: str | None = None) -> Iterator[Job]:
        """Every job that ends from now on, for ever. Resume from a job's `cursor`, or "0"."""
        return self._results_after(after or self._call("GET", "/v1/results")["cursor"])

    def graphs(self) -> list[Entry]:
        return [_entry(row) for row in self._call("GET", "/v1/graphs")["graphs"]]

    def health(self) -> Health:
        reply = self._call("GET", "/healthz")
        return Health(reply["aggregator"], reply["workers"])

    def _results_after(self, cursor: str) -> Iterator[Job]:
        while True:
            reply = self._call("GET", "/v1/results", params={"after": cursor}, wait=POLL_SECONDS)
            yield from (_job(each["job"], each["cursor"]) for each in reply["results"])
            cursor = reply["cursor"]

    def _post(
        self, path: str, body: object, wait: float, key: str | None, params: Any = None
    ) -> Any:
        headers = {
            "Idempotency-Key": quote(key, safe=":/") if key else secrets.token_hex(16),
            "Content-Type": "application/json",
        }
        content = body if isinstance(body, bytes) else _query_json(body)
        request: dict[str, Any] = {"content": content, "headers": headers, "params": params or {}}
        return self._call("POST", path, wait=wait, **request)

    def _put(self, path: str, body: object) -> Any:
        content, headers = _query_json(body), {"Content-Type": "application/json"}
        return self._call("PUT", path, content=content, headers=headers)

    def _start(self, route: str, body: object, wait: float, key: str | None) -> Job:
        return _job(self._post(f"/v1/{route}", body, wait, key))

    def _fetch(self, job_id: str, name: str, file: IO[bytes]) -> None:
        self._call("GET", f"{_path(job_id)}/{name}", into=file)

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


def _path(job_id: str) -> str:
    if not (job_id.isascii() and job_id.isalnum()):
        raise InputError(f"{job_id[:40]!r} is not a job's id; `agis jobs` lists them.")
    return f"/v1/jobs/{job_id}"


def _job(fields: Mapping[str, Any], cursor: str | None = None) -> Job:
    return Job(fields["id"], Status(fields["status"]), fields, cursor)


def _entry(row: dict[str, Any]) -> Entry:
    row["labels"] = tuple(row["labels"])
    return Entry(**{name: row[name] for name in Entry.__dataclass_fields__})


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("retry-after", "")
    return max(0.1, int(seconds)) if seconds.isdecimal() else 1


def _query_json(body: object) -> str:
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
