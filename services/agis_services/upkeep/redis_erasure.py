"""Take an account's identity out of what Redis holds of one graph."""

import json
import re
import shutil
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from itertools import chain, islice
from typing import Any

import redis

from agis_core.figures import counted
from agis_core.graph.schema import TEXT, Schema
from agis_core.json_text import finite_json
from agis_core.prepare.appending.mentions import Mentions
from agis_services.feeds import watches
from agis_services.feeds.alerts import Entry
from agis_services.upkeep.reaching import keys_under, pages_to_the_end
from agis_services.upkeep.redis_copy import add_entries
from agis_workers.shared import keys
from agis_workers.shared.feed import entries_after
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

REWRITE_SECONDS = 600

Fields = dict[bytes, bytes]
Edit = Callable[[Fields], Fields | None]  # None drops the entry


class RedisErasure:
    def __init__(
        self,
        client: redis.Redis,
        graph: str,
        mentions: Mentions,
        schema: Schema,
        clear: Collection[str],
    ) -> None:
        self._redis, self._graph, self._mentions, self._clear = client, graph, mentions, clear
        # These cannot hold an account, though they may look like one.
        self._plain = {
            each.name for each in (schema.time, *schema.columns) if each and each.kind != TEXT
        }
        self._other_graphs: set[str] = set()  # whose alerts name it
        self.done, self.unreached = Counter[str](), list[str]()

    def run(self, settings: Settings) -> None:
        jobs, graph = self._drop_jobs(settings), self._graph
        self._rewrite(keys.RESULTS, lambda own: None if own[b"id"].decode() in jobs else own)
        for key in (keys.ALERTS, *keys_under(self._redis, keys.FAILED)):
            self.done["alerts"] += self._rewrite(key, self._in_alert)
        self.done["rejected payments"] += self._rewrite(keys.REJECTED, self._in_rejected)
        self.done["logged changes"] += self._rewrite(keys.CHANGES, self._in_change)
        for key in (keys.PAYMENTS + graph, keys.PENDING + graph, keys.INCOMING + graph, keys.INBOX):
            self._rewrite(key, lambda own: own)  # for what was trimmed from it
        self._drop_answers()
        self.unreached += self._left()
        self._rewrite_files()

    def _drop_jobs(self, settings: Settings) -> set[str]:
        """Those that name the account, and all that have a table. They can be run again."""
        ids: Any = self._redis.zrange(keys.ENDED, 0, -1)
        reading, dropped = self._redis.pipeline(transaction=False), set[str]()
        for job in ids:
            reading.hmget(keys.JOB + job.decode(), ["view", "idempotency"])
        stored = {job.decode(): own for job, own in zip(ids, reading.execute(), strict=True)}
        views = [view for view, _ in stored.values() if view]
        pages = pages_to_the_end(self._redis, keys.RESULTS)
        views += [own[b"job"] for page in pages for _, own in page]
        for view in map(json.loads, set(views)):
            table = settings.tables.finished(job := view["id"])
            if view["graph"] == self._graph and (table.exists() or self._mentions.is_in(view)):
                shutil.rmtree(table, ignore_errors=True)
                key = stored.get(job, (None, None))[1] or b""
                self._redis.delete(keys.JOB + job, keys.IDEMPOTENCY + key.decode())
                self._redis.zrem(keys.ENDED, job)
                dropped.add(job)
        self.done["jobs"] += len(dropped)
        for table in settings.tables.finished("").glob("*"):  # it may have outlived its job
            if not self._redis.exists(keys.JOB + table.name):
                shutil.rmtree(table, ignore_errors=True)
        return dropped

    def _drop_answers(self) -> None:
        """A fresh count's stays for some minutes if its caller did not wait for it."""
        receipts, reading = keys_under(self._redis, keys.RECEIPT), self._redis.pipeline(False)
        for key in receipts:
            reading.hget(key, "answer")
        for key, answer in zip(receipts, reading.execute(), strict=True):
            if answer and answer.startswith(b"{") and self._mentions.is_in(json.loads(answer)):
                self._redis.hdel(key, "answer")

    def _in_alert(self, fields: Fields) -> Fields:
        if (alert := json.loads(fields[b"alert"])).get("graph") != self._graph:
            accounts = [id_ for each in alert["examples"] for id_ in each["accounts"].values()]
            if any(
                map(self._mentions.is_id, chain(islice(alert["payment"].values(), 2), accounts))
            ):
                self._other_graphs.add(alert["graph"])
            return fields
        own = alert | {"payment": self._in_payment(alert["payment"])}
        own["examples"] = [
            example
            | {"accounts": self._in_accounts(example["accounts"])}
            | {"payments": list(map(self._in_payment, example["payments"]))}
            for example in alert["examples"]
        ]
        if "groups" in alert:
            own["groups"] = list(map(self._in_accounts, alert["groups"]))
        if self._mentions.may_be_a_count and own == alert:
            return fields
        own |= {key: self._in_sentences(alert[key]) for key in alert.keys() & {"reasons", "notes"}}
        return fields if own == alert else fields | {b"alert": finite_json(own).encode()}

    def _in_accounts(self, ids: dict[str, str]) -> dict[str, str]:
        is_id, pseudonym = self._mentions.is_id, self._mentions.pseudonym
        return {key: pseudonym if is_id(id_) else id_ for key, id_ in ids.items()}

    def _in_payment(self, payment: dict[str, str]) -> dict[str, str]:
        """Its two ends come first."""
        ends, own = dict(islice(payment.items(), 2)), dict(payment)
        if not self._mentions.is_number:
            own |= self._mentions.removed_from({n: own[n] for n in own.keys() - self._plain})
        if any(map(self._mentions.is_id, ends.values())):
            own |= dict.fromkeys(own.keys() & self._clear, "")
        return own | self._in_accounts(ends)

    def _in_sentences(self, sentences: list[str]) -> Any:
        if self._mentions.may_be_a_count:
            return [each for each in sentences if not self._mentions.is_in(each)]
        return self._mentions.removed_from(sentences)

    def _in_rejected(self, fields: Fields) -> Fields | None:
        """It is as it was sent, so none of its columns can be trusted."""
        texts = [fields.get(name, b"").decode(errors="replace") for name in (b"payment", b"reason")]
        is_own = fields.get(b"graph") == self._graph.encode()
        return None if is_own and self._mentions.is_in(list(map(_parsed, texts))) else fields

    def _in_change(self, fields: Fields) -> Fields:
        """Who did what stays. The details may hold the account's columns too."""
        change = json.loads(fields[b"change"])
        told = [change["action"], _parsed(change["details"])]
        if not self._mentions.is_in(told[1]) or not Mentions([self._graph]).is_in(told):
            return fields
        details = f"Erased, as they named the account {self._mentions.pseudonym}."
        return fields | {b"change": finite_json(change | {"details": details}).encode()}

    def _rewrite(self, key: str, edit: Edit) -> int:
        """Returns how many entries were changed or dropped."""
        if not self._redis.exists(key):
            return 0
        is_shared, changed, last = bool(self._redis.xinfo_groups(key)), 0, b"0-0"
        copy, writing = keys.COPY + key, self._redis.pipeline(transaction=False)
        writing.delete(copy)
        for page in pages_to_the_end(self._redis, key):
            edited = [(entry, fields, edit(fields)) for entry, fields in page]
            others = [entry for entry, before, after in edited if after != before]
            changed, last = changed + len(others), page[-1][0]
            if not is_shared:
                add_entries(writing, copy, ((at, own) for at, _, own in edited if own))
            elif others:
                writing.xdel(key, *others)
            writing.execute()
        if is_shared:
            self.unreached.append(
                f"Redis's files, for {key}: it has consumer groups, so {changed:,} entries were "
                "deleted in place, and their bytes last until their neighbours are trimmed"
            )
        else:
            writing.execute()
            self._redis.register_script(lua("upkeep/replace_stream"))(args=[key, copy, last])
        return changed

    def _left(self) -> Iterator[str]:
        for key, kind in ((keys.WATCHES, "watch"), (keys.STANDING, "standing count")):
            stored: Any = self._redis.hgetall(key)
            for name, own in sorted(
                (n.decode(), watches.decoded(own)) for n, own in stored.items()
            ):
                if own["graph"] == self._graph and self._mentions.is_in(own):
                    yield f"the {kind} {name}, which names it: change or remove that"
        for other in sorted(self._other_graphs):
            yield (
                f"alerts of the graph {other}: erase it there too; "
                "if that graph was removed, first add any file under its name"
            )
        feed: Any = self._redis.hgetall(keys.FEED + self._graph)
        standing = b"watches:" + feed.get(b"watches", b"")
        earlier = (own for at, own in feed.items() if at.startswith(b"watches:") and at != standing)
        if self._mentions.is_in([list(json.loads(each).values()) for each in earlier]):
            yield "an earlier watch, which is kept until the next payment: erase again after that"
        pages = pages_to_the_end(self._redis, keys.INCOMING + self._graph)
        if waiting := sum(self._is_incoming(entry) for page in pages for entry in page):
            yield f"{counted(waiting, 'incoming payment')}, not yet accepted: erase again later"
        for entry in entries_after(self._redis, self._graph, "0-0"):
            cells = entry.block.columns[: 2 if self._mentions.is_number else None]
            if any(map(self._mentions.among, cells)):
                yield "payments or corrections that came meanwhile: stop them, and erase again"
                break
        ids: Any = self._redis.zrange(keys.LIVE, 0, -1)
        for job in map(bytes.decode, ids):
            spec: Any = self._redis.hget(keys.JOB + job, "spec")
            if spec and json.loads(spec)["graph"] == self._graph:
                yield f"the job {job}, which is running: erase again when it has ended"

    def _is_incoming(self, entry: Entry) -> bool:
        texts = (value.decode(errors="replace") for value in entry[1].values())
        return self._mentions.is_in(list(map(_parsed, texts)))

    def _rewrite_files(self) -> None:
        """Its append-only file holds every command since the last rewrite."""
        try:
            if self._await_rewrite()["aof_enabled"]:
                self._redis.bgrewriteaof()
                if self._await_rewrite()["aof_last_bgrewrite_status"] != "ok":
                    raise redis.ResponseError("the rewrite failed")
        except redis.ResponseError as error:
            self.unreached.append(f"Redis's append-only file ({error}): run BGREWRITEAOF")

    def _await_rewrite(self) -> dict[str, Any]:
        give_up = time.monotonic() + REWRITE_SECONDS
        while time.monotonic() < give_up:
            facts: Any = self._redis.info("persistence")
            if not facts["aof_rewrite_in_progress"] and not facts["aof_rewrite_scheduled"]:
                return dict(facts)
            time.sleep(0.05)
        raise redis.ResponseError("a rewrite is still running")


def _parsed(text: str) -> Any:
    """JSON may escape the letters of an id, also where it was cut short."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        escapes = r'(?:\\u[0-9a-fA-F]{4}|\\["\\/bfnrt])+'
        return [text, re.sub(escapes, lambda found: json.loads(f'"{found[0]}"'), text)]
