"""What the live routes do: accept payments, wait for their alerts, and keep the watches."""

import asyncio
import json
import secrets
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import redis

from agis_core.catalog.catalog import GraphLine
from agis_core.catalog.entry import checked_name
from agis_core.errors import AgisError, InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.json_text import json_text
from agis_core.live.watch import WATCH_OPTIONS, Watch
from agis_core.live.watch_file import naming
from agis_services.api.live_schemas import (
    FreshCountRequest,
    StandingRequest,
    WatchesRequest,
    WatchRequest,
)
from agis_services.api.producer import Producer
from agis_services.api.updates import Gone
from agis_services.feeds import alerts, watches
from agis_services.feeds.accepting import BacklogError, Receipt, arguments
from agis_services.feeds.reading import Reader, Readers
from agis_services.feeds.states import FeedState, read_state
from agis_services.jobstore.intake import KeyReusedError
from agis_services.jobstore.job import to_json
from agis_services.strict_json import parse_body
from agis_workers.shared import keys
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

MOST_PAYMENTS = 20_000  # in one request
PREPARING_SECONDS = 5  # that the reply to a watch waits for its graph; a client would soon give up
SKIP_BAD = "None was accepted; mend them, or pass skip_bad=true to accept the rest."
NO_ROOM = f"There may be {watches.MOST_WATCHES} watches, in 16 MiB; remove one first."
REPLACEMENTS = "replacements"  # as in changes.py, which would load Arrow
CONFLICT = "has the id of another payment, and is set aside"


class UnknownNameError(InputError):
    """No watch, standing count or sink has this name."""


class BadPaymentsError(InputError):
    def __init__(self, refused: list[dict[str, Any]], fix: str = SKIP_BAD) -> None:
        others = f" {len(refused) - 1:,} more are bad too." if len(refused) > 1 else ""
        super().__init__(f"{refused[0]['detail']}{others} {fix}")
        self.refused = refused


class Acceptance(NamedTuple):
    fields: dict[str, Any]  # of the reply
    receipt: Receipt  # where its outcome will be
    places: list[int]  # in the request, of the accepted payments


class Feeds:
    def __init__(self, producer: Producer, settings: Settings) -> None:
        self._producer, self._updates, self._settings = producer, producer.updates, settings
        self._redis, self._catalog = producer.intake.redis, producer.graphs.catalog
        self._alerts, self._readers = alerts.AlertReader(self._redis), Readers(self._catalog)
        self._making: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._patching: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._accept, self._ask, self._states, self._change_watch, self._change_standing = (
            self._redis.register_script(lua(f"feeds/{name}"))
            for name in ("accept", "ask", "states", "change_watch", "change_standing")
        )
        self._replace_watches = self._redis.register_script(lua("feeds/replace_watches"))

    def keep_following(self) -> None:
        repeat(self._readers.follow_folds, TIDY_SECONDS)

    async def accept(
        self, graph: str, body: bytes, key: str | None, *, skip_bad: bool, replace: bool
    ) -> Acceptance:
        line = self._catalog.trace(graph)
        if not (reader := self._readers.get(line)):
            opened, line = await self._producer.latest(graph)
            reader = await self._reader(line, opened)
        kind = REPLACEMENTS if replace else ""
        if replace:
            reader.require_ids()
        reading = reader.read(_list_in(body, "payments"))
        receipt = Receipt.of(graph, key, kind.encode() + body)
        withheld = reader.objections(reading, checks_ids=not replace)
        if withheld and not reader.knows_ids(await self._feed_field(graph, "voided")):
            withheld = reader.objections(reading, checks_ids=False)
        if key and reader.admission and (withheld or skip_bad):
            withheld = await self._as_at_first(receipt, withheld)
        reading = reading.refusing(withheld)
        refused = refusals(reading.refused)
        if refused and not skip_bad:
            raise BadPaymentsError(refused)
        columns = reader.new_columns(reading)
        first = await self._store(line, receipt, reading.block, kind, columns, withheld)
        fields = {"accepted": len(reading.places), "first": first, "refused": refused}
        return Acceptance(fields | {"filtered_out": reading.filtered_out}, receipt, reading.places)

    async def void(
        self, graph: str, body: bytes, key: str | None, seconds: float, gone: Gone
    ) -> dict[str, Any]:
        from agis_core.prepare.appending.corrections import read_voids  # which loads Arrow
        from agis_core.prepare.appending.input_schema import InputSchema

        ids, (opened, line) = _list_in(body, "ids"), await self._producer.latest(graph)
        kind, batch = read_voids(InputSchema(opened), ids)
        receipt = Receipt.of(graph, key, body)
        fields = {"accepted": len(ids), "first": await self._store(line, receipt, batch, kind)}
        answer = None if ids else b"[]"
        if ids and seconds:
            with suppress(redis.RedisError):  # the voids are safe, so their caller is told that
                answer = await self._answer(receipt, seconds, gone)
        if not answer or not answer.startswith(b"["):
            return fields
        return fields | {"unknown": [str(ids[place]) for place in json.loads(answer)]}

    async def set_accounts(self, graph: str, body: bytes, key: str | None) -> dict[str, Any]:
        from agis_core.prepare.appending.corrections import read_accounts  # which loads Arrow
        from agis_core.prepare.appending.input_schema import InputSchema
        from agis_services.feeds.new_columns import in_accounts

        accounts = _list_in(body, "accounts")
        async with self._patching[self._catalog.resolve(graph).name]:  # or two could disagree
            inputs = InputSchema((await self._producer.latest(graph))[0])
            opened, line = await self._as_it_stands(graph)
            inputs.schema = payments_of(opened).schema
            kind, batch = await asyncio.to_thread(read_accounts, inputs, accounts)
            receipt, columns = Receipt.of(graph, key, body), in_accounts(batch, opened)
            first = await self._store(line, receipt, batch, kind, columns)
        return {"accepted": len(accounts), "first": first}

    async def conflicts_of(self, accepted: Acceptance) -> list[dict[str, Any]] | None:
        """Once its alerts are out: the payments that took the id of one that waited for a fold."""
        try:
            (answer,) = await self._fields(accepted.receipt, "answer")
        except redis.RedisError:  # the payments are safe, so their caller is told that
            return None
        rows = json.loads(answer) if answer and answer.startswith(b"[") else []
        return refusals({accepted.places[row]: CONFLICT for row in rows})

    async def alerts_of(
        self, graph: str, receipt: Receipt, seconds: float, gone: Gone
    ) -> tuple[int, bytes | None] | None:
        """A request's repeats and alerts, if they are out in time; no alerts if some are gone."""

        async def read() -> tuple[int, bytes | None] | None:
            names = ("alerts", "from", "to", "repeats")
            count, first, last, repeats = await self._fields(receipt, *names)
            if count is None:
                return None
            found = await self._alerts.of_request(graph, first, last) if int(count) else []
            return int(repeats), alerts.as_json(found) if len(found) == int(count) else None

        with suppress(redis.RedisError):  # the payments are safe, so their caller is told that
            return await self._updates.wait_for(receipt.key, read, seconds, gone)
        return None

    async def count(
        self, graph: str, request: FreshCountRequest, seconds: float, gone: Gone
    ) -> bytes:
        watch, (opened, line) = request.watch(), await self._as_it_stands(graph)
        watch.require_anchors()
        watch.check_against(opened)
        receipt = Receipt.of(graph)
        question = arguments(line, receipt, json_text(watch.to_dict()), self._settings)
        if await self._ask(args=question) == b"full":
            raise BacklogError(
                f"Too many requests wait for the feed of {graph}; try again shortly."
            )
        if (answer := await self._answer(receipt, seconds, gone)) is None:
            reason = await self.reason_for_wait(graph) or "See how far the alerts lag."
            raise AgisError(f"There was no answer in {seconds:g} seconds. {reason}")
        await self._redis.delete(keys.RECEIPT + receipt.key)
        if answer.startswith(b'{"detail"'):
            raise InputError(json.loads(answer)["detail"])
        return answer

    async def alerts(
        self,
        after: str | None,
        last: int,
        limit: int,
        graphs: alerts.Graphs,
        seconds: float,
        gone: Gone,
    ) -> bytes:
        """Those after a cursor, or with none, from the `last` so many."""
        cursor = after or await self._alerts.cursor_before(last, graphs)
        cursor = cursor if "-" in cursor else f"{cursor}-0"
        missed = False

        async def read() -> list[alerts.Entry]:
            nonlocal cursor, missed
            while True:
                page = await self._alerts.after(cursor, limit)
                missed = missed or alerts.has_missed(cursor, page)
                cursor = alerts.next_cursor(cursor, page)
                if (own := alerts.of_graphs(page, graphs)) or not page:
                    return own

        page = await self._updates.wait_for(keys.ALERTS_SUBJECT, read, seconds, gone)
        rest = {"cursor": cursor, "missed": missed}
        return b'{"alerts":%s,%s' % (alerts.as_json(page), to_json(rest)[1:])

    async def state(self, graph: str) -> FeedState:
        return read_state(await self._states(args=[self._catalog.resolve(graph).name]))

    async def reason_for_wait(self, graph: str) -> str | None:
        with suppress(AgisError, redis.RedisError):  # or accepted payments would seem refused
            state = await self.state(graph)
            return state.reason or state.troubles.get("matching")
        return None

    async def put_watch(self, name: str, request: WatchRequest) -> dict[str, Any]:
        watch, (opened, _) = request.watch(), await self._as_it_stands(request.graph)
        watch.check_against(opened)
        stored = watches.encoded(request.graph, watch.to_dict())
        name = checked_name(name, "watch")
        values: list[Any] = [secrets.token_hex(8), watches.MOST_WATCHES, name, stored]
        if await self._producer.intake.write_safely(self._change_watch, values) == b"full":
            raise InputError(NO_ROOM)
        log.info("watch set", watch=name, graph=request.graph)
        await self._prepare(request.graph)
        return _described({"name": name} | watches.decoded(stored.encode()))

    async def replace_watches(
        self, graph: str, request: WatchesRequest, *, dry_run: bool
    ) -> dict[str, Any]:
        """All of them or none."""
        new, (opened, _) = request.read(), await self._as_it_stands(graph)
        values: list[Any] = [secrets.token_hex(8), watches.MOST_WATCHES, graph, int(dry_run)]
        for name, watch in new.items():
            with naming(name):
                watch.check_against(opened)
            values += [name, watches.encoded(graph, watch.to_dict())]
        reply = await self._producer.intake.write_safely(self._replace_watches, values)
        if reply == b"full":
            raise InputError(NO_ROOM)
        if isinstance(reply, bytes):
            raise InputError(
                f"Another graph has a watch named {reply.split()[1].decode()}; "
                "all graphs share those names, so choose another."
            )
        old = {name.decode(): _watch_in(watches.decoded(stored)) for name, stored in reply}
        kept = {name for name in new.keys() & old if new[name].version == old[name].version}
        changes = {
            "added": sorted(new.keys() - old),
            "changed": sorted((new.keys() & old) - kept),
            "removed": sorted(old.keys() - new),
        }
        if not dry_run:
            log.info("watches replaced", graph=graph, **changes)
            await self._prepare(graph)
        return changes | {"unchanged": sorted(kept), "dry_run": dry_run}

    async def delete_watch(self, name: str) -> dict[str, Any]:
        values: list[Any] = [secrets.token_hex(8), watches.MOST_WATCHES, name]
        before = await self._producer.intake.write_safely(self._change_watch, values)
        if before == b"unknown":
            raise UnknownNameError(
                f"There is no watch {name[:80]!r}; `agis watch list` names them."
            )
        log.info("watch removed", watch=name)
        return {"name": name} | watches.decoded(before)

    async def watches(self) -> list[dict[str, Any]]:
        listed, counts = await self._all(keys.WATCHES), await self._hash(keys.ALERT_COUNTS)
        faults: dict[str, str] = {}
        for graph in {watch["graph"] for watch in listed}:
            faults |= read_state(await self._states(args=[graph])).faults
        for watch in listed:
            fields = (f"{kind}:{watch['name']}" for kind in ("exact", "capped", "held", "shadow"))
            exact, capped, held, in_shadow = (int(counts.get(field, 0)) for field in fields)
            watch |= {"alerts": exact + capped, "held": held, "in_shadow": in_shadow}
            watch["fault"] = faults.get(watch["name"])
        return list(map(_described, listed))

    async def put_standing(self, name: str, request: StandingRequest) -> dict[str, Any]:
        opened, _ = await self._producer.latest(request.graph)
        name = checked_name(name, "standing count")
        job, _ = await asyncio.to_thread(request.for_version, name, opened)
        job.question().request.check_against(opened)
        stored = watches.encoded(request.graph, request.model_dump(exclude={"graph"}))
        values: list[Any] = [name, most := self._settings.max_names, stored]
        if await self._producer.intake.write_safely(self._change_standing, values) == b"full":
            raise InputError(f"There are {most} standing counts already; raise AGIS_MAX_NAMES.")
        return {"name": name} | watches.decoded(stored.encode())

    async def delete_standing(self, name: str) -> dict[str, Any]:
        before = await self._producer.intake.write_safely(self._change_standing, [name, 0])
        if before == b"unknown":
            raise UnknownNameError(
                f"There is no standing count {name[:80]!r}; `agis standing list` names them."
            )
        return {"name": name} | watches.decoded(before)

    async def standing(self) -> list[dict[str, Any]]:
        runs = await self._hash(keys.STANDING_RUNS)
        listed = await self._all(keys.STANDING)
        return [each | json.loads(runs.get(each["name"], "{}")) for each in listed]

    async def _as_it_stands(self, graph: str) -> tuple[Graph, GraphLine]:
        """Its version, with the columns that wait for a fold."""
        opened, line = await self._producer.latest(graph)
        await self._reader(line, opened)  # which refuses an old store
        if stored := await self._feed_field(graph, f"columns:{line.lineage.origin}"):
            from agis_services.feeds.new_columns import widened  # which loads Arrow

            return widened(opened, stored), line
        return opened, line

    async def _answer(self, receipt: Receipt, seconds: float, gone: Gone) -> bytes | None:
        async def read() -> bytes | None:
            answer: bytes | None = (await self._fields(receipt, "answer"))[0]
            return answer

        return await self._updates.wait_for(receipt.key, read, seconds, gone)

    async def _feed_field(self, graph: str, name: str) -> bytes | None:
        found: Any = await self._redis.hget(keys.FEED + graph, name)
        return bytes(found) if found else None

    async def _prepare(self, graph: str) -> None:
        """For its first payment, which would otherwise wait for the graph's ids to be indexed."""

        async def make_reader() -> None:
            with suppress(AgisError):  # which that payment is told
                opened, line = await self._producer.latest(graph)
                await self._reader(line, opened)

        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(make_reader()), PREPARING_SECONDS)

    async def _reader(self, line: GraphLine, graph: Graph) -> Reader:
        async with self._making[line.entry.name]:
            made = self._readers.get(line)
            return made or await asyncio.to_thread(self._readers.make, line, graph)

    async def _as_at_first(self, receipt: Receipt, withheld: dict[int, str]) -> dict[int, str]:
        """A retry gets the first reply, though a fold may have changed what the graph refuses."""
        digest, places = await self._fields(receipt, "digest", "withheld")
        if digest != receipt.digest.encode():
            return withheld
        return {at: withheld.get(at, "was refused at first") for at in json.loads(places or "[]")}

    async def _store(
        self,
        line: GraphLine,
        receipt: Receipt,
        block: Any,
        kind: str,
        new_columns: str = "",
        withheld: Iterable[int] = (),
    ) -> int | None:
        """Returns the sequence number of the first row, if there is one."""
        if not block:
            return None
        values = arguments(line, receipt, block, self._settings, kind, new_columns)
        values.append(to_json(list(withheld)))
        reply = await self._producer.intake.write_safely(self._accept, values)
        if reply == b"conflict":
            raise KeyReusedError(
                "This Idempotency-Key came with other payments before; use a new key."
            )
        if reply == b"full":
            raise BacklogError(
                f"At most {self._settings.max_backlog:,} payments of {line.entry.name} may wait to "
                "be folded, or fewer if they are large; "
                "try again shortly, and see that an ingester and a worker run."
            )
        return int(reply)

    async def _fields(self, receipt: Receipt, *names: str) -> list[Any]:
        found: Any = await self._redis.hmget(keys.RECEIPT + receipt.key, names)
        return list(found)

    async def _hash(self, key: str) -> dict[str, bytes]:
        found: Any = await self._redis.hgetall(key)
        return {name.decode(): value for name, value in found.items()}

    async def _all(self, key: str) -> list[dict[str, Any]]:
        found = sorted((await self._hash(key)).items())
        return [{"name": name} | watches.decoded(stored) for name, stored in found]


def _watch_in(fields: dict[str, Any]) -> Watch:
    return Watch.of({name: fields[name] for name in fields.keys() & WATCH_OPTIONS})


def _described(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"version": _watch_in(fields).version}


def refusals(problems: dict[int, str]) -> list[dict[str, Any]]:
    return [{"place": at, "detail": f"payments[{at}] {why}."} for at, why in problems.items()]


def _list_in(body: bytes, name: str) -> list[Any]:
    values = parse_body(body)
    if not isinstance(values, dict) or values.keys() != {name}:
        raise InputError(f'The body must be {{"{name}": [...]}}, with no other field.')
    if not isinstance(rows := values[name], list) or len(rows) > MOST_PAYMENTS:
        each = "ids" if name == "ids" else "objects"
        raise InputError(f"'{name}' must be a list of up to {MOST_PAYMENTS:,} {each}.")
    return rows
