"""The Python client of the API.

with Client() as client:
    job = client.wait(client.submit("payments", "ring-4", epsilon=0.05).id)
    print(job.result.estimate)
"""

import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack
from urllib.parse import quote

from agis_core.catalog.entry import Entry, checked_name
from agis_core.census.result import Census
from agis_core.errors import AgisError, InputError
from agis_core.estimate.result import Result, Status
from agis_core.live.alert import Alert, FreshCount
from agis_core.query.options import CensusJobOptions as CensusOptions
from agis_core.query.options import CountJobOptions as CountOptions
from agis_core.query.options import FeaturesJobOptions, MatchesJobOptions, ScanJobOptions
from agis_services.http_client import UnavailableError
from agis_services.live_client import POLL_SECONDS, LiveCalls, MissedAlertsError, Sent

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


class Client(LiveCalls):
    """Safe to share between threads.

    `url` and `token` default to AGIS_URL and AGIS_TOKEN. While the server is down or busy, each
    call is tried again for up to `patience` seconds; a submission never makes a second job.
    A query that the server refuses raises `InputError`.
    """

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
        return self._start("jobs", {"graph": graph, "pattern": pattern, **options}, wait, key)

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
        return self._start("census", {"graph": graph, "size": size, **options}, wait, key)

    def submit_table(
        self, kind: str, graph: str, *, wait: float = 0, key: str | None = None, **options: Any
    ) -> Job:
        """Start a table of any kind, such as "matches", with its options as keywords."""
        return self._start(quote(kind, safe=""), {"graph": graph, **options}, wait, key)

    def submit_matches(
        self,
        graph: str,
        pattern: str,
        *,
        wait: float = 0,
        key: str | None = None,
        **options: Unpack[MatchesJobOptions],
    ) -> Job:
        return self._start("matches", {"graph": graph, "pattern": pattern, **options}, wait, key)

    def submit_features(
        self,
        graph: str,
        patterns: str | Sequence[str] = (),
        *,
        wait: float = 0,
        key: str | None = None,
        **options: Unpack[FeaturesJobOptions],
    ) -> Job:
        listed = [patterns] if isinstance(patterns, str) else list(patterns)
        return self._start("features", {"graph": graph, "patterns": listed, **options}, wait, key)

    def submit_scan(
        self,
        graph: str,
        rules: Sequence[str | Mapping[str, Any]] | None = None,
        *,
        wait: float = 0,
        key: str | None = None,
        **options: Unpack[ScanJobOptions],
    ) -> Job:
        written = rules and [{"pattern": r} if isinstance(r, str) else r for r in rules]
        return self._start("scan", {"graph": graph, "rules": written, **options}, wait, key)

    def download(self, job_id: str, path: str | os.PathLike[str], *, report: bool = False) -> None:
        """Save a finished job's table, or a scan's report. The file appears only when whole."""
        draft = Path(f"{os.fspath(path)}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("wb") as file:
                self._call("GET", _path(job_id) + ("/report" if report else "/table"), into=file)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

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

    def changes(self, after: str = "0") -> Iterator[dict[str, Any]]:
        """The log of changes, from the oldest or from a `cursor`, to its end."""
        return self._pages("/v1/changes", "changes", after)

    def delivery(self) -> dict[str, Any]:
        """How far the `sources` and `sinks` have got, and what is wrong."""
        return dict(self._call("GET", "/v1/delivery"))

    def failed(self, sink: str) -> Iterator[dict[str, Any]]:
        """Each `alert` that a sink has given up on, with its `reason`."""
        return self._pages(f"/v1/delivery/{checked_name(sink, 'sink')}/failed", "failed", "0")

    def resend(self, sink: str) -> int:
        """Have a sink's failed alerts sent again, and return their number."""
        path = f"/v1/delivery/{checked_name(sink, 'sink')}/resend"
        return int(self._post(path, {}, 0, None)["alerts"])

    def health(self) -> Health:
        reply = self._call("GET", "/healthz")
        return Health(reply["aggregator"], reply["workers"])

    def _pages(self, route: str, field: str, cursor: str) -> Iterator[dict[str, Any]]:
        while page := self._call("GET", route, params={"after": cursor})[field]:
            yield from page
            cursor = page[-1]["cursor"]

    def _start(self, route: str, body: object, wait: float, key: str | None) -> Job:
        return _job(self._post(f"/v1/{route}", body, wait, key))

    def _results_after(self, cursor: str) -> Iterator[Job]:
        while True:
            reply = self._call("GET", "/v1/results", params={"after": cursor}, wait=POLL_SECONDS)
            yield from (_job(each["job"], each["cursor"]) for each in reply["results"])
            cursor = reply["cursor"]


def _path(job_id: str) -> str:
    if not (job_id.isascii() and job_id.isalnum()):
        raise InputError(f"{job_id[:40]!r} is not a job's id; `agis jobs` lists them.")
    return f"/v1/jobs/{job_id}"


def _job(fields: Mapping[str, Any], cursor: str | None = None) -> Job:
    return Job(fields["id"], Status(fields["status"]), fields, cursor)


def _entry(row: dict[str, Any]) -> Entry:
    row["labels"] = tuple(row["labels"])
    return Entry(**{name: row[name] for name in Entry.__dataclass_fields__})
