"""Accept the payments that other systems write to Redis, and set aside those that are bad."""

import time
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog, GraphLine
from agis_core.catalog.entry import START
from agis_core.errors import InputError
from agis_core.json_text import json_text
from agis_core.threads import in_chunks
from agis_services.feeds.accepting import Receipt, arguments
from agis_services.feeds.reading import Readers
from agis_services.ingester.troubles import Troubles
from agis_services.strict_json import parse_json
from agis_workers.shared import keys
from agis_workers.shared.feed import place_of
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

WAIT_SECONDS, PAUSE_SECONDS = 0.25, 1.0
ENTRIES_AT_ONCE, BYTES_AT_ONCE = 1000, 4 << 20
MOST_KEPT = 1 << 16  # characters of a bad entry


class Incoming:
    def __init__(self, client: redis.Redis, catalog: Catalog, settings: Settings) -> None:
        self._redis, self._catalog, self._settings = client, catalog, settings
        self._take = client.register_script(lua("feeds/take"))
        self._readers = Readers(catalog)
        self._paused: dict[str, float] = {}  # graphs that can take no more, and until when
        self._troubles = Troubles(client, "accepting")

    def step(self) -> None:
        self._readers.follow_folds()
        now, lines, troubles = time.monotonic(), self._catalog.lines(), self._troubles
        troubles.save(lines)
        graphs = [g for g in lines if self._paused.get(g, 0) <= now and not troubles.is_paused(g)]
        if not graphs:
            time.sleep(WAIT_SECONDS)
            return
        cursors = {keys.INCOMING + graph: START for graph in graphs}
        for key, entries in troubles.read_streams(cursors, ENTRIES_AT_ONCE, WAIT_SECONDS):
            with troubles.isolating(graph := key.removeprefix(keys.INCOMING)):
                for chunk in in_chunks(
                    entries, lambda e: sum(map(len, e[1].values())), BYTES_AT_ONCE
                ):
                    if not self._accept(self._catalog.trace(graph), chunk):
                        self._paused[graph] = now + PAUSE_SECONDS
                        break
        for graph in graphs:
            if not troubles.is_paused(graph):
                troubles.clear(graph)

    def close(self) -> None:
        """What it has read and not accepted is still in the stream."""

    def _accept(self, line: GraphLine, entries: list[Any]) -> bool:
        reader = self._readers.get(line) or self._readers.make(
            line, self._catalog.open(line.entry.version)
        )
        reading = reader.read([_payment(fields) for _, fields in entries])
        if objections := reader.objections(reading):
            voided: Any = self._redis.hget(keys.FEED + line.entry.name, "voided")
            if not reader.knows_ids(voided):
                objections = reader.objections(reading, checks_ids=False)
        reading = reading.refusing(objections)
        milliseconds, number = place_of(entries[-1][0].decode())
        receipt, columns = Receipt.of(line.entry.name), reader.new_columns(reading)
        values = arguments(line, receipt, reading.block, self._settings, new_columns=columns)
        values += [entries[0][0], f"{milliseconds}-{number + 1}"]
        for place, problem in reading.refused.items():
            entry_id, fields = entries[place]
            reason = f"The payment {problem}.".encode(errors="replace")
            values += [entry_id, reason, _as_kept(fields)]
        reply = self._take(args=values)
        if reading.refused and isinstance(reply, int):
            first = next(iter(reading.refused.values()))
            log.warning(
                "payments set aside", graph=line.entry.name, count=len(reading.refused), first=first
            )
        return bool(reply != b"full")


def _payment(fields: dict[bytes, bytes]) -> Any:
    """An entry's fields are its columns, unless it has only `json`, and perhaps its origin."""
    if fields.keys() - {b"agis_origin"} != {b"json"}:
        return {_text(name): _text(value) for name, value in fields.items()}
    try:
        return parse_json(fields[b"json"])
    except ValueError as error:
        return InputError(f"is not JSON ({error})")


def _as_kept(fields: dict[bytes, bytes]) -> str:
    whole = json_text({_text(name): _text(value) for name, value in fields.items()})
    return whole if len(whole) <= MOST_KEPT else json_text({"truncated": whole[:MOST_KEPT]})


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")  # which the reader then refuses
