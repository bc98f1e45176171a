"""Copy a topic's messages to a graph's incoming stream, each of them once.

The offsets are stored in Redis in one step with the messages, and reading resumes from there. The
group's offsets follow them, for Kafka's own tools and in case Redis is lost. Only the leading
connector reads, so it takes every partition and need not join the group.
"""

import json
import time
from collections import deque
from threading import Event
from typing import Any

import redis
from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from agis_core.errors import AgisError
from agis_core.json_text import json_text
from agis_core.threads import in_chunks
from agis_services.connector.config import FROM_THE_END, SourceConfig
from agis_services.connector.kafka import KafkaLog
from agis_services.connector.status import Status
from agis_workers.shared import keys
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua

log = EventLog(__name__)

WAIT_SECONDS, PAUSE_SECONDS, LOOK_SECONDS, BROKER_SECONDS = 0.25, 0.02, 1.0, 5.0
STUCK_SECONDS, REPLICA_MS = 10.0, 2000
MESSAGES_AT_ONCE, BYTES_AT_ONCE = 1000, 4 << 20

Offsets = dict[int, int]  # by partition, that of the next message


class KafkaSource:
    def __init__(
        self, client: redis.Redis, config: SourceConfig, replicas: int, status: Status, stop: Event
    ) -> None:
        self._config, self._replicas, self._status, self._stop = config, replicas, status, stop
        self._group = config.kafka.get("group.id", f"agis-{config.graph}")
        self._log = KafkaLog()
        ours = {
            "group.id": self._group,
            "enable.auto.commit": False,
            "enable.partition.eof": False,
            "auto.offset.reset": "error",  # so that no message is passed over in silence
            "on_commit": self._note_commit,
        }
        try:
            self._consumer = Consumer(
                {"fetch.wait.max.ms": 100, **self._log.options(config.kafka), **ours}
            )
        except KafkaException as error:
            raise AgisError(self._log.explain(error)) from None
        # One connection, since WAIT covers only its own writes.
        self._redis = redis.Redis(
            connection_pool=client.connection_pool, single_connection_client=True
        )
        self._copy = self._redis.register_script(lua("connector/copy"))
        self._field, self._stored = "", b""  # where its offsets are in Redis, and as what text
        self._offsets, self._committed, self._ends = Offsets(), Offsets(), Offsets()
        self._waiting: deque[list[Any]] = deque()  # chunks of messages, read and not yet copied
        self._looked = self._moved = time.monotonic()
        self._oldest: bytes | None = None  # of the incoming stream's entries, since `_moved`
        self._commit_error: KafkaError | None = None

    def step(self) -> None:
        try:
            if not self._offsets:
                self._assign()
            self._read()
            if time.monotonic() > self._looked + LOOK_SECONDS:
                self._look()
        except KafkaException as error:
            self._consumer.poll(0)  # to hear of its cause
            raise AgisError(self._log.explain(error)) from None

    def close(self) -> None:
        self._consumer.close()
        self._redis.close()

    def _assign(self) -> None:
        cluster, numbers = self._describe()
        self._field = json_text([cluster, self._group, self._config.topic, self._config.graph])
        stored: Any = self._redis.hget(keys.OFFSETS, self._field)
        self._stored = stored or b""
        known = {int(number): offset for number, offset in json.loads(stored or "{}").items()}
        skips_history = not known and self._config.kafka.get("auto.offset.reset") in FROM_THE_END
        offsets, missed = Offsets(), 0
        asked = [TopicPartition(self._config.topic, number) for number in numbers]
        for partition in self._consumer.committed(asked, BROKER_SECONDS):
            if partition.error:
                raise KafkaException(partition.error)
            first, end = self._consumer.get_watermark_offsets(partition, BROKER_SECONDS)
            offset = known.get(partition.partition, partition.offset)
            if offset < 0:
                offset = end if skips_history else first
            if offset > end:
                raise AgisError(
                    f"Partition {partition.partition} ends at {end}, and was read up to {offset}. "
                    'If the topic was made anew, give the source another "group.id".'
                )
            missed += max(0, first - offset)
            offsets[partition.partition], self._ends[partition.partition] = max(offset, first), end
        self._store(offsets, [], missed)
        if missed:
            log.warning("Kafka deleted unread messages", source=self._status.name, count=missed)
        self._consumer.assign(self._partitions())

    def _read(self) -> None:
        if not self._waiting and (first := self._consumer.poll(WAIT_SECONDS)) is not None:
            messages = [first, *self._consumer.consume(MESSAGES_AT_ONCE - 1, 0)]
            for message in messages:
                if message.error():
                    raise KafkaException(message.error())
            self._waiting += in_chunks(messages, len, BYTES_AT_ONCE)
        if self._waiting:
            chunk = self._waiting[0]
            read = {message.partition(): message.offset() + 1 for message in chunk}
            if not self._store(self._offsets | read, chunk):
                self._stop.wait(PAUSE_SECONDS)
                return
            self._waiting.popleft()

    def _look(self) -> None:
        """Commit, and see how things stand. Storing also finds out a Redis that has lost writes."""
        offsets = dict(self._offsets)
        if not self._waiting:  # a transaction's markers have offsets, but are no messages
            for each in self._consumer.position(self._partitions()):
                offsets[each.partition] = max(offsets[each.partition], each.offset)
        self._store(offsets, [])
        if offsets != self._committed and self._is_replicated():
            self._consumer.commit(offsets=self._partitions(), asynchronous=True)
            self._committed = offsets
        for each in self._partitions():
            _, end = self._consumer.get_watermark_offsets(each, cached=True)
            self._ends[each.partition] = max(self._ends[each.partition], end, each.offset)
        self._status.lag = sum(self._ends.values()) - sum(offsets.values())
        if self._describe()[1] != sorted(offsets) and not self._waiting:
            self._assign()
        self._looked = time.monotonic()
        self._status.report(self._trouble())

    def _trouble(self) -> str | None:
        head: Any = self._redis.xrange(keys.INCOMING + self._config.graph, count=1)
        if not head or head[0][0] != self._oldest:
            self._oldest, self._moved = head[0][0] if head else None, self._looked
        if self._looked > self._moved + STUCK_SECONDS:
            return (
                f"Its payments are not taken; see that the graph {self._config.graph} exists, "
                "that an ingester runs, and whether the backlog is full."
            )
        if self._commit_error is not None:
            return f"Its offsets are not committed. {self._log.explain(self._commit_error)}"
        return None

    def _note_commit(self, error: KafkaError | None, _: list[TopicPartition]) -> None:
        self._commit_error = error
        if error is not None:
            self._committed = {}

    def _store(self, offsets: Offsets, messages: list[Any], missed: int = 0) -> bool:
        """False if the ingester has yet to take earlier messages."""
        text, topic = json_text(offsets).encode(), self._config.topic
        values: list[Any] = [self._status.name, self._config.graph, self._field]
        values += [self._stored, text, missed]
        for message in messages:
            values += [message.value() or b"", f"{topic}/{message.partition()}/{message.offset()}"]
        reply = self._copy(args=values)
        if reply == b"moved":
            raise AgisError("Its offsets changed in Redis, so it resumes from those.")
        if reply != b"full":
            self._offsets, self._stored = offsets, text
        return bool(reply != b"full")

    def _is_replicated(self) -> bool:
        copies: Any = self._replicas and self._redis.wait(self._replicas, REPLICA_MS)
        return bool(copies >= self._replicas)

    def _describe(self) -> tuple[str, list[int]]:
        """The cluster's id, and the topic's partitions."""
        cluster = self._consumer.list_topics(self._config.topic, BROKER_SECONDS)
        topic = cluster.topics[self._config.topic]
        if topic.error:
            raise KafkaException(topic.error)
        return str(cluster.cluster_id), sorted(topic.partitions)

    def _partitions(self) -> list[TopicPartition]:
        return [TopicPartition(self._config.topic, *place) for place in self._offsets.items()]
