"""What a backup holds of Redis: all that live payments need, as it stood at one moment.

It is a sequence of records in msgpack, each a type, a key and some of that key's contents. Unlike
a dump, any server can take it.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import redis

from agis_core.catalog.catalog import GraphLine
from agis_services.feeds.alerts import Entry
from agis_services.upkeep.reaching import keys_under, pages_of
from agis_workers.shared import keys

FIELDS_AT_ONCE = 1000
_OF_ACCEPTANCE = (b"digest", b"first", b"withheld")  # a receipt's other fields come with its alerts


class Record(NamedTuple):
    type: str  # hash, zset or stream
    key: str
    rows: list[Any]  # pairs: a field and its value, a member and its score, or an entry


class Snapshot:
    """One transaction reads what can change, and the ends of the streams that only grow."""

    def __init__(self, client: redis.Redis, lines: Mapping[str, GraphLine]) -> None:
        def each(*prefixes: str) -> list[str]:
            return [prefix + graph for prefix in prefixes for graph in lines]

        self._redis, self._lines = client, lines
        hashes = [keys.WATCHES, keys.STANDING, keys.ALERT_COUNTS, keys.OFFSETS, keys.RECEIPT_BYTES]
        hashes += {*each(keys.FEED), *keys_under(client, keys.FEED)}  # watches outlast a graph
        hashes += [*each(keys.COOLDOWNS), *keys_under(client, keys.SINK)]
        sets = [keys.RECEIPTS, *each(keys.COOLDOWN_AGES), keys.FEEDS]
        short = each(keys.PENDING, keys.INCOMING)
        self._logs = [keys.ALERTS, keys.REJECTED, keys.CHANGES, *keys_under(client, keys.FAILED)]
        long = [*each(keys.PAYMENTS), *self._logs]
        reading = client.pipeline(transaction=True)
        for key in hashes:
            reading.hgetall(key)
        for key in sets:
            reading.zrange(key, 0, -1, withscores=True)
        for key in short:
            reading.xrange(key)
        for key in long:
            reading.xrevrange(key, count=1)
        replies = iter(reading.execute())
        self._whole = {key: Record("hash", key, list(next(replies).items())) for key in hashes}
        self._whole |= {key: Record("zset", key, next(replies)) for key in sets}
        self._whole |= {key: Record("stream", key, next(replies)) for key in short}
        self._ends = {key: tail[0][0] for key in long if (tail := next(replies))}
        feeds = [each for each in self._whole[keys.FEEDS].rows if each[0].decode() in lines]
        self._whole[keys.FEEDS] = Record("zset", keys.FEEDS, feeds)

    @property
    def watches(self) -> int:
        return len(self._whole[keys.WATCHES].rows)

    def accepted(self, graph: str) -> int:
        own = int(dict(self._whole[keys.FEED + graph].rows).get(b"accepted", 0))
        return max(own, self._lines[graph].lineage.streamed)

    def payments(self) -> Iterator[Record]:
        """No fold may run until they are read."""
        for graph, line in self._lines.items():
            yield from self._stream(keys.PAYMENTS + graph, line.lineage.folded)

    def rest(self) -> Iterator[Record]:
        for key in self._logs:
            yield from self._stream(key)
        yield from self._receipts()
        for type_, key, rows in self._whole.values():
            for start in range(0, len(rows), FIELDS_AT_ONCE):
                yield Record(type_, key, rows[start : start + FIELDS_AT_ONCE])

    def _stream(self, key: str, after: str = "0-0") -> Iterator[Record]:
        pages = pages_of(self._redis, key, after, self._ends[key]) if key in self._ends else ()
        return (Record("stream", key, page) for page in pages)

    def _receipts(self) -> Iterator[Record]:
        """So that a request which is sent again after a restore is still known."""
        items = (item for g in self._lines for _, item in self._whole[keys.PENDING + g].rows)
        pending = {item[b"receipt"] for item in items}
        names = (name for name, _ in self._whole[keys.RECEIPTS].rows)
        while chunk := list(islice(names, FIELDS_AT_ONCE)):
            reading = self._redis.pipeline(transaction=False)
            for name in chunk:
                reading.hgetall(keys.RECEIPT + name.decode())
            for name, fields in zip(chunk, reading.execute(), strict=True):
                rows = [f for f in fields.items() if name not in pending or f[0] in _OF_ACCEPTANCE]
                if rows:
                    yield Record("hash", keys.RECEIPT + name.decode(), rows)


def write_records(client: redis.Redis, records: Iterable[Record], keep_seconds: int) -> None:
    """Each key is replaced. The log of changes goes on with the entries that it has here."""
    later: Any = client.xrange(keys.CHANGES)
    writing, written, newest = client.pipeline(transaction=False), set[str](), set[bytes]()
    for type_, key, rows in records:
        if key not in written:
            written.add(key)
            writing.delete(key)
        if type_ == "hash":
            writing.hset(key, mapping=dict(rows))
        elif type_ == "zset":
            writing.zadd(key, dict(rows))
        elif key == keys.CHANGES:
            newest |= {entry for entry, _ in rows}
            add_entries(writing, key, map(_without_offset, rows))
        else:
            add_entries(writing, key, rows)
        if key.startswith(keys.RECEIPT):
            writing.expire(key, keep_seconds)
        if type_ == "stream" or len(writing) >= FIELDS_AT_ONCE:
            writing.execute()
    writing.execute()
    if keys.CHANGES in written:
        add_entries(
            writing, keys.CHANGES, (_without_offset(e) for e in later if e[0] not in newest)
        )
        writing.execute(raise_on_error=False)  # one from before the backup has no place


def add_entries(writing: redis.client.Pipeline, key: str, entries: Iterable[Entry]) -> None:
    for entry, fields in entries:
        own: Any = fields
        writing.xadd(key, own, id=entry)


def _without_offset(entry: Entry) -> Entry:
    """The offsets of two streams do not add up. Without them, a stream's size is estimated."""
    return entry[0], {name: value for name, value in entry[1].items() if name != b"offset"}
