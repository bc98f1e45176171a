"""Read the stream of alerts a page at a time, and tell a reader what was dropped before it came."""

import json
from collections.abc import Collection
from typing import Any

import redis.asyncio

from agis_workers.shared.feed import place_of
from agis_workers.shared.lua import lua

# Before every alert. The cursor 0 asks for whatever is left; this one, for all that there were.
BEFORE_ALL = "0-1"

Entry = tuple[bytes, dict[bytes, bytes]]
Graphs = Collection[str] | None  # None for all


class AlertReader:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        self._read = client.register_script(lua("feeds/read_alerts"))

    async def after(self, cursor: str, limit: int) -> list[Entry]:
        """Fewer if they are large."""
        return await self._page("XRANGE", f"({cursor}", "+", limit)

    async def cursor_before(self, last: int, graphs: Graphs = None) -> str:
        """The cursor from which the latest so many alerts are read."""
        start, cursor, left = "+", BEFORE_ALL, last
        while page := await self._page("XREVRANGE", start, "-", max(left + 1, 16)):
            for entry in page:
                if not left:
                    return entry[0].decode()
                left -= len(of_graphs([entry], graphs))
            start, cursor = f"({page[-1][0].decode()}", page[-1][1][b"follows"].decode()
        return next_cursor(cursor, [])

    async def of_request(self, graph: str, first: bytes, last: bytes) -> list[Entry]:
        """Those that are left. Other graphs' alerts can lie between a request's chunks."""
        own, start = list[Entry](), first.decode()
        while page := await self._page("XRANGE", start, last.decode(), 1000):
            own += [each for each in page if each[1].get(b"graph") in (None, graph.encode())]
            if page[-1][0] == last:
                break
            start = f"({page[-1][0].decode()}"
        return own

    async def _page(self, command: str, start: str, end: str, limit: int) -> list[Entry]:
        return as_entries(await self._read(args=[command, start, end, limit]))


def as_entries(reply: Any) -> list[Entry]:
    """From the reply of feeds/read_alerts.lua."""
    return [(at, dict(zip(words[::2], words[1::2], strict=True))) for at, words in reply]


def of_graphs(page: list[Entry], graphs: Graphs) -> list[Entry]:
    """The entries of an earlier release name their graph only in their JSON."""
    if graphs is None:
        return page
    return [entry for entry in page if json.loads(entry[1][b"alert"])["graph"] in graphs]


def next_cursor(cursor: str, page: list[Entry]) -> str:
    return page[-1][0].decode() if page else max(cursor, BEFORE_ALL, key=place_of)


def has_missed(cursor: str, page: list[Entry]) -> bool:
    return bool(page) and (0, 0) < place_of(cursor) < place_of(page[0][1][b"follows"].decode())


def as_json(alerts: list[Entry]) -> bytes:
    """A list, in which each has its cursor."""
    each = (b'%s,"cursor":"%s"}' % (fields[b"alert"][:-1], at) for at, fields in alerts)
    return b"[%s]" % b",".join(each)
