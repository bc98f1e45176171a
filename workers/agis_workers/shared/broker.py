"""Celery's configuration, and how its messages go into and out of the workers' queues."""

import os
import time
from queue import Empty
from typing import Any

from celery import Celery
from kombu import Connection, Queue
from kombu.transport import memory, redis
from kombu.utils.json import dumps, loads

from agis_workers.shared import keys
from agis_workers.shared.connection import pool_options
from agis_workers.shared.feed import MatchTask
from agis_workers.shared.messages import Task

MOST_AT_ONCE = 64


def celery_app(redis_url: str) -> Celery:
    # These would win over the settings below. They are meant for another program on the host.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = _Celery("agis", set_as_current=False)
    app.conf.update(
        accept_content=["msgpack"],
        task_serializer="msgpack",
        task_ignore_result=True,
        # The aggregator sends lost tasks again. Celery's own redelivery takes minutes, repeats a
        # task that kills its worker for ever, and with late acks crashes when Redis restarts.
        task_acks_late=False,
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "health_check_interval": 2,
            "pool_options": lambda: pool_options(redis_url),
        },
    )
    return app


def queue_of(worker: str) -> Queue:
    """Each worker has its own queue, so the aggregator knows who holds every task."""
    name = keys.TASKS + worker
    return Queue(name, routing_key=name, no_declare=True)


class _Celery(Celery):  # type: ignore[misc]
    def _connection(self, url: str | None, **_: object) -> Connection:
        """The broker is always our Redis, whatever a flag says."""
        options = self.conf.broker_transport_options
        return Connection("AGIS_REDIS_URL", transport=_Transport, transport_options=options)


class _Channel(redis.Channel):  # type: ignore[misc]
    """Connects as the rest of AGIS does, and takes all the waiting tasks in one round trip."""

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        options: dict[str, Any] = self.connection.client.transport_options["pool_options"]()
        self.connection_class = options["connection_class"]
        # kombu's subclass of it tells the event loop when it disconnects.
        return options | {"connection_class": super()._connparams(asynchronous)["connection_class"]}

    def _brpop_start(self, timeout: float | None = None) -> None:
        queues, connection = self.active_queues, self.client.connection
        wait = timeout or self.brpop_timeout
        connection.send_command(
            "BLMPOP", wait, len(queues), *queues, "RIGHT", "COUNT", MOST_AT_ONCE
        )
        self._in_poll, self._brpop_sent_at = connection, time.monotonic()

    def _brpop_read(self, **_: object) -> bool:
        try:
            reply = self.client.connection.read_response()
        finally:
            self._in_poll = None
        if not reply:
            raise Empty
        queue, messages = reply
        for message in messages:
            self.connection._deliver(loads(message), queue.decode())
        return True


class _Transport(redis.Transport):  # type: ignore[misc]
    Channel = _Channel


class _Tray(memory.Channel):  # type: ignore[misc]
    def _put(self, queue: str, message: dict[str, Any], **_: object) -> None:
        self.last: str = dumps(message)


class Envelopes:
    """Has Celery write a task's message and not send it, so that many can share a round trip."""

    def __init__(self) -> None:
        self._app = celery_app("")
        connection = Connection("memory://")
        connection.transport.Channel = _Tray
        self._tray: _Tray = connection.default_channel
        self._producer = self._app.amqp.Producer(connection, auto_declare=False)

    def wrap(self, worker: str, task: Task | MatchTask) -> str:
        self._app.send_task(
            task.task_name,
            args=[task.pack()],
            argsrepr=task.job,
            kwargsrepr="",
            task_id=task.id,
            queue=queue_of(worker),
            producer=self._producer,
            ignore_result=True,
            retry=False,
        )
        return self._tray.last
