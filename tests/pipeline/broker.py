"""librdkafka's mock cluster, in a process that a test may freeze. A topic has four partitions."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

PARTITIONS = 4
MOCK = """
from confluent_kafka import Producer
mock = Producer({"test.mock.num.brokers": 1, "log_level": 0})
(broker,) = mock.list_topics(timeout=30).brokers.values()
print(f"{broker.host}:{broker.port}", flush=True)
open(0).read()
"""


class Broker:
    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([sys.executable, "-c", MOCK], **pipes)
        address = self._process.stdout.readline().strip()
        self.options = {"bootstrap.servers": address}
        self._producer = Producer(self.options | {"enable.idempotence": True, "log_level": 0})
        return self

    def __exit__(self, *_):
        self._producer.close()
        self._process.kill()
        self._process.communicate()

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def produce(self, topic, values, partition=None):
        """A dict is sent as JSON. With no partition they are dealt out."""
        errors = []
        for place, value in enumerate(values):
            self._producer.produce(
                topic,
                json.dumps(value) if isinstance(value, dict) else value,
                partition=place % PARTITIONS if partition is None else partition,
                on_delivery=lambda error, _: errors.append(error),
            )
        assert self._producer.flush(60) == 0 and not any(errors), errors

    def messages(self, topic):
        """All that the topic holds, each partition's in order."""
        with self._consumer("tests") as consumer:
            partitions = [TopicPartition(topic, n, OFFSET_BEGINNING) for n in range(PARTITIONS)]
            ends = [consumer.get_watermark_offsets(each, 30) for each in partitions]
            consumer.assign(partitions)
            count = sum(end - first for first, end in ends)
            return consumer.consume(count, 30) if count else []

    def committed(self, topic, group):
        with self._consumer(group) as consumer:
            asked = [TopicPartition(topic, number) for number in range(PARTITIONS)]
            return sum(max(0, each.offset) for each in consumer.committed(asked, 30))

    def rewind(self, topic, group):
        with self._consumer(group) as consumer:
            offsets = [TopicPartition(topic, number, 0) for number in range(PARTITIONS)]
            consumer.commit(offsets=offsets, asynchronous=False)

    def _consumer(self, group):
        quick = {"fetch.wait.max.ms": 10, "enable.auto.commit": False, "log_level": 0}
        return Consumer(self.options | quick | {"group.id": group})


def connectors_toml(**kinds):
    """The text of a file: connectors_toml(sinks={"cases": {"url": ...}})."""

    def value_of(value):
        return f"{{{', '.join(pairs(value))}}}" if isinstance(value, dict) else json.dumps(value)

    def pairs(table):
        return [f'"{key}" = {value_of(value)}' for key, value in table.items()]

    return "".join(
        "\n".join([f"[{kind}.{name}]", *pairs(table), ""])
        for kind, tables in kinds.items()
        for name, table in tables.items()
    )
