"""Add payments and questions to a feed. The API and the ingester run the same scripts."""

import hashlib
import secrets
from typing import TYPE_CHECKING, Any, NamedTuple

from agis_core.catalog.catalog import GraphLine
from agis_core.errors import AgisError
from agis_workers.shared.feed import packed, place_of
from agis_workers.shared.settings import Settings

if TYPE_CHECKING:
    import pyarrow as pa


class BacklogError(AgisError):
    """As many payments wait to be folded as AGIS_MAX_BACKLOG allows."""


class Receipt(NamedTuple):
    """Where a request's outcome is kept, and what lets the same request be known again."""

    key: str
    digest: str = ""

    @classmethod
    def of(cls, graph: str, key: str | None = None, body: bytes = b"") -> "Receipt":
        if not key:
            return cls(secrets.token_hex(16))
        return cls(_digest(f"{graph} {key}".encode()), _digest(body))


def arguments(
    line: GraphLine,
    receipt: Receipt,
    payload: "pa.RecordBatch | str | None",
    settings: Settings,
    kind: str = "",
    new_columns: str = "",
) -> list[Any]:
    """For any of the scripts. The payload is a question, payments, or a correction of a `kind`."""
    lineage, is_block = line.lineage, not isinstance(payload, str | None)
    return [
        *(line.entry.name, lineage.origin, lineage.edits, *receipt),
        *(lineage.streamed, place_of(lineage.folded)[0], len(payload or ()) * is_block),
        *(settings.max_backlog, settings.keep_jobs, settings.keep_seconds),
        packed(payload) if is_block else payload or "",
        *(kind, new_columns),
    ]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
