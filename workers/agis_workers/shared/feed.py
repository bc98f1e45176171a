"""A *feed* is a graph's accepted payments in Redis, in their one order. docs/live.md has more.

Each request's payments are an *entry* of the feed, until they are folded. So is a *correction*:
voids, replacements or changes to accounts, each row of which has a sequence number too. An *item*
asks for an entry's alerts or for a fresh count, and is pending until its outcome is published.
"""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import msgpack
import redis

from agis_core.errors import AgisError
from agis_workers.shared import keys
from agis_workers.shared.messages import Message

if TYPE_CHECKING:
    import pyarrow as pa

ENTRIES_AT_ONCE = 32
FEW_PAYMENTS = 32
_ARROW_MARK = b"\xff\xff\xff\xff"


class Item(NamedTuple):
    id: str
    entry: str  # for a question, the last one before it
    payments: int
    origin: int  # with `edits`, the graph's lineage when it was accepted
    edits: int
    sequence: int  # of the last payment up to it
    watches: str  # which set of watches applies
    question: str  # JSON; empty for payments
    kind: str = ""  # of a correction

    @classmethod
    def of(cls, item_id: bytes, fields: Mapping[bytes, bytes]) -> "Item":
        texts = {name: fields[name.encode()].decode() for name in cls._fields[1:-1]}
        numbers = (int(texts[name]) for name in ("payments", "origin", "edits", "sequence"))
        rest = texts["watches"], texts["question"], fields.get(b"kind", b"").decode()
        return cls._make((item_id.decode(), texts["entry"], *numbers, *rest))


class MatchTask(Message):
    """Consecutive items of one feed: a question, or entries that have the same watches."""

    task_name: ClassVar[str] = "agis.match_payments"

    id: str
    graph: str
    items: list[Any]  # each an Item
    watches: str  # JSON: by name
    keep_alerts: int

    @property
    def job(self) -> str:
        """What stands for a job in logs and heartbeats."""
        return f"feed:{self.graph}"


class FeedEntry(NamedTuple):
    id: str
    follows: str  # the entry before it that has its origin
    origin: int
    first: int  # the sequence number of its first payment
    block: "pa.RecordBatch"
    kind: str  # of a correction; empty for payments


def tasks_at_once(cores: int) -> int:
    """That a worker is sent: one more than it has cores, which is on its way through Redis."""
    return cores + 1


def place_of(entry: str) -> tuple[int, ...]:
    """To compare the ids of a stream by."""
    return tuple(map(int, entry.split("-")))


def time_of(entry: str) -> str:
    """When an entry was added to its stream, in ISO 8601."""
    return datetime.fromtimestamp(place_of(entry)[0] / 1000, UTC).isoformat(timespec="seconds")


def entries_after(
    client: redis.Redis, graph: str, after: str, to: str = "+"
) -> Iterator[FeedEntry]:
    while to == "+" or place_of(after) < place_of(to):
        found: Any = client.xrange(keys.PAYMENTS + graph, f"({after}", to, ENTRIES_AT_ONCE)
        for entry_id, fields in found:
            if int(fields[b"format"]) > keys.CORRECTION_FORMAT:
                raise AgisError(f"The payments of {graph} are in a newer format; upgrade AGIS.")
            after, block = entry_id.decode(), _unpacked(fields[b"block"])
            numbers = int(fields[b"origin"]), int(fields[b"first"])
            kind = fields.get(b"kind", b"").decode()
            yield FeedEntry(after, fields[b"follows"].decode(), *numbers, block, kind)
        if len(found) < ENTRIES_AT_ONCE:
            return


def packed(block: "pa.RecordBatch") -> bytes:
    """As an Arrow stream; or if that would be mostly its header, as columns in msgpack."""
    import pyarrow as pa

    if len(block) <= FEW_PAYMENTS:
        columns = [
            (str(cells.type), cells.to_pylist(), *([] if name.isdigit() else [name]))
            for name, cells in zip(block.schema.names, block.columns, strict=True)
        ]
        return bytes(msgpack.packb(columns))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, block.schema) as writer:
        writer.write_batch(block)
    return bytes(sink.getvalue().to_pybytes())


def _unpacked(data: bytes) -> "pa.RecordBatch":
    import pyarrow as pa

    if data.startswith(_ARROW_MARK):
        return pa.ipc.open_stream(data).read_next_batch()
    columns = {
        name[0] if name else str(place): pa.array(values, pa.type_for_alias(kind))
        for place, (kind, values, *name) in enumerate(msgpack.unpackb(data))
    }
    return pa.record_batch(columns)
