"""The connector process. The one that leads runs a thread for each source and sink of its file."""

import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import partial
from threading import Event, Thread
from typing import Any

import redis

from agis_core.errors import AgisError, InputError
from agis_core.json_text import json_text
from agis_services.connector.config import (
    Config,
    Connectors,
    SourceConfig,
    TopicConfig,
    WebhookConfig,
    read_connectors,
)
from agis_services.connector.delivery import Delivery
from agis_services.connector.status import Status
from agis_services.connector.webhook import Webhook
from agis_services.leading import Duty, lead
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import describe
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

LOOK_SECONDS, RETRY_SECONDS, STOP_SECONDS = 0.5, 1.0, 2.0


def run_connector(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C."""
    start_logging("connector", settings)
    client = connect(settings.find_redis())
    file = ConnectorsFile(settings)
    lead(client, keys.CONNECTOR, [partial(Connections, client, file, settings)], settings)


class ConnectorsFile:
    """While it is wrong, what it last said stays in force."""

    def __init__(self, settings: Settings) -> None:
        self._path = settings.connectors_file or settings.data_dir / "connectors.toml"
        self.connectors = Connectors({}, {})
        self.problem: str | None = None
        self.is_expected = False  # then it is a problem if there is none

    def reread(self) -> None:
        problem = None
        try:
            self.connectors, self.is_expected = read_connectors(self._path), True
        except FileNotFoundError:
            if self.is_expected:
                problem = f"{self._path} is missing; restore it, or make an empty one to have none."
        except OSError as error:
            problem = f"{self._path} cannot be read: {error.strerror}."
        except InputError as error:
            problem = f"{self._path} is not applied. {error}"
        if problem and problem != self.problem:
            log.warning("the file of connectors is wrong", cause=problem)
        self.problem = problem


class Connection(Thread):
    """One source or sink. After any trouble it starts afresh, from what Redis holds."""

    def __init__(self, name: str, config: Config, make: Callable[[Status, Event], Duty]) -> None:
        super().__init__(name=name, daemon=True)
        self.config, self._make = config, make
        self.status, self.stop = Status(name), Event()

    def run(self) -> None:
        log.info("connector started", connector=self.name)
        while not self.stop.is_set():
            try:
                with closing(self._make(self.status, self.stop)) as duty:
                    while not self.stop.is_set():
                        duty.step()
            except Exception as error:
                if not isinstance(error, redis.RedisError | AgisError) and not self.status.trouble:
                    log.exception("unforeseen error", connector=self.name)
                self.status.report(describe(error))
                self.stop.wait(RETRY_SECONDS)


class Connections:
    def __init__(self, client: redis.Redis, file: ConnectorsFile, settings: Settings) -> None:
        self._redis, self._file, self._settings = client, file, settings
        self._report = client.register_script(lua("connector/report"))
        self._running: dict[str, Connection] = {}
        # Or a leader that lacks the last one's file would end all delivery in silence.
        last_report: Any = client.get(keys.CONNECTORS)
        file.is_expected |= any(json.loads(last_report or "{}").values())

    def step(self) -> None:
        self._file.reread()
        sources, sinks, written = self._file.connectors
        self._follow({**sources, **sinks})
        report = {
            "problem": self._file.problem,
            "sources": [asdict(self._running[name].status) for name in sources],
            "sinks": [
                asdict(self._running[name].status) | sink.model_dump(include={"graphs", "watches"})
                for name, sink in sinks.items()
            ],
        }
        self._report(args=[json_text(report), max(0, int(written * 1000)), *sinks])
        time.sleep(LOOK_SECONDS)

    def close(self) -> None:
        """An attempt that ends in time is not repeated by the next leader."""
        self._follow({})
        deadline = time.monotonic() + STOP_SECONDS
        for connection in self._running.values():
            connection.join(max(0, deadline - time.monotonic()))

    def _follow(self, wanted: dict[str, Config]) -> None:
        """One that has changed starts again once its old thread has ended, to keep its order."""
        for name, connection in list(self._running.items()):
            if wanted.get(name) != connection.config:
                connection.stop.set()
            if not connection.is_alive():
                del self._running[name]
        for name in wanted.keys() - self._running.keys():
            self._running[name] = Connection(name, wanted[name], partial(self._make, wanted[name]))
            self._running[name].start()

    def _make(self, config: Config, status: Status, stop: Event) -> Duty:
        if isinstance(config, WebhookConfig):
            return Delivery(self._redis, Webhook(config), config, status, stop)
        try:
            from agis_services.connector.kafka_sink import KafkaSink
            from agis_services.connector.kafka_source import KafkaSource
        except ImportError:
            raise AgisError("Kafka needs an extra; run `pip install 'agis[kafka]'`.") from None
        if isinstance(config, TopicConfig):
            return Delivery(self._redis, KafkaSink(config), config, status, stop)
        assert isinstance(config, SourceConfig)
        return KafkaSource(self._redis, config, self._settings.redis_replicas, status, stop)
