"""Celery's configuration, and the sending of tasks."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from celery import Celery
from kombu import Queue
from kombu.transport.redis import Channel
from kombu.utils.json import dumps

from agis_workers.shared import keys
from agis_workers.shared.connection import SOCKET_SECONDS, broker_options
from agis_workers.shared.messages import TASK_NAME, Task


def celery_app(redis_url: str) -> Celery:
    app = Celery("agis", set_as_current=False)
    app.conf.update(
        **broker_options(redis_url),
        accept_content=["msgpack"],
        task_serializer="msgpack",
        task_ignore_result=True,
        # The aggregator sends lost tasks again. Celery's own redelivery takes minutes, repeats a
        # task that kills its worker for ever, and with late acks crashes when Redis restarts.
        task_acks_late=False,
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": SOCKET_SECONDS,
            "socket_connect_timeout": SOCKET_SECONDS,
            "health_check_interval": 4,
        },
    )
    return app


def queue_of(worker: str) -> Queue:
    """Each worker has its own queue, so the aggregator knows who holds every task."""
    name = keys.TASKS + worker
    return Queue(name, routing_key=name, no_declare=True)


class _InsistentChannel(Channel):  # type: ignore[misc]
    """Queues tasks even when Redis is full, so that the jobs already accepted can end."""

    @cached_property
    def _push(self) -> Any:
        body = "return redis.call('LPUSH', KEYS[1], ARGV[1])"
        return self.client.register_script(keys.script(body, when_full=True))

    def _put(self, queue: str, message: dict[str, Any], **_: object) -> None:
        self._push(keys=[queue], args=[dumps(message)])


class Sender:
    """Sends tasks over one connection. It raises rather than retry."""

    def __init__(self, redis_url: str) -> None:
        self._app = celery_app(redis_url)
        self._connection = self._app.connection_for_write()
        self._connection.transport.Channel = _InsistentChannel
        self._connection.connect()
        self._producer = self._app.amqp.Producer(self._connection, auto_declare=False)

    def send(self, worker: str, task: Task) -> None:
        self._app.send_task(
            TASK_NAME,
            args=[task.pack()],
            argsrepr=task.job,
            kwargsrepr="",
            task_id=task.id,
            queue=queue_of(worker),
            producer=self._producer,
            ignore_result=True,
            retry=False,
        )

    def close(self) -> None:
        with suppress(*self._connection.connection_errors):
            self._connection.release()
        self._app.close()
