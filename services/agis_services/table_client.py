"""The client's calls for jobs that write tables."""

import os
import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Generic, TypeVar, Unpack
from urllib.parse import quote

from agis_core.query.options import FeaturesJobOptions, MatchesJobOptions, ScanJobOptions

Started = TypeVar("Started")


class TableCalls(ABC, Generic[Started]):
    """The part of `Client` that docs/pipeline.md describes."""

    def submit_table(
        self, kind: str, graph: str, *, wait: float = 0, key: str | None = None, **options: Any
    ) -> Started:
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
    ) -> Started:
        return self._start("matches", {"graph": graph, "pattern": pattern, **options}, wait, key)

    def submit_features(
        self,
        graph: str,
        patterns: str | Sequence[str] = (),
        *,
        wait: float = 0,
        key: str | None = None,
        **options: Unpack[FeaturesJobOptions],
    ) -> Started:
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
    ) -> Started:
        written = rules and [{"pattern": r} if isinstance(r, str) else r for r in rules]
        return self._start("scan", {"graph": graph, "rules": written, **options}, wait, key)

    def download(self, job_id: str, path: str | os.PathLike[str], *, report: bool = False) -> None:
        """Save a finished job's table, or a scan's report. The file appears only when whole."""
        draft = Path(f"{os.fspath(path)}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("wb") as file:
                self._fetch(job_id, "report" if report else "table", file)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    @abstractmethod
    def _start(self, route: str, body: object, wait: float, key: str | None) -> Started: ...

    @abstractmethod
    def _fetch(self, job_id: str, name: str, file: IO[bytes]) -> None: ...
