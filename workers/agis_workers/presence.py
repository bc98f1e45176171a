"""A worker's heartbeat, which also learns which of its tasks are no longer wanted."""

import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import redis

from agis_core.errors import AgisError
from agis_core.estimate.fingerprint import fingerprint
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.feed import MatchTask
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import Heartbeat, Task

log = EventLog(__name__)

BEAT_SECONDS = 0.2


class Presence:
    """Announces one worker process, under a name that no other process ever has."""

    def __init__(self, client: redis.Redis, cores: int, slots: int, lease_seconds: float) -> None:
        host = socket.gethostname()
        self.name = f"{host}-{secrets.token_hex(4)}"
        self._heartbeat = Heartbeat(
            worker=self.name,
            host=host,
            pid=os.getpid(),
            fingerprint=fingerprint(),
            cores=cores,
            slots=slots,
            accepting=False,
            tasks=[],
        )
        self._lease_ms = int(lease_seconds * 1000)
        self._script = client.register_script(lua("workers/beat"))
        self._accepting = False
        self._running: dict[threading.Event, Task | MatchTask] = {}
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def accept(self, accepting: bool) -> None:
        """Say whether tasks sent now would be taken."""
        self._accepting = accepting

    def leave(self) -> None:
        """End the lease now, so that tasks still in our queue go elsewhere at once."""
        self._accepting = False
        self._leaving.set()
        self._thread.join()

    @contextmanager
    def working_on(self, task: Task | MatchTask) -> Iterator[threading.Event]:
        """List the task in each heartbeat. The event is set when its job has ended."""
        unwanted = threading.Event()
        self._running[unwanted] = task
        try:
            yield unwanted
        finally:
            del self._running[unwanted]

    def _keep_beating(self) -> None:
        reachable = True
        while not self._leaving.is_set():
            try:
                self._beat(self._lease_ms)
                reachable = True
            except redis.RedisError as error:
                if reachable:
                    log.warning("cannot reach Redis; retrying", error=error)
                reachable = False
            self._leaving.wait(BEAT_SECONDS)
        with suppress(redis.RedisError):
            self._beat(lease_ms=0)

    def _beat(self, lease_ms: int) -> None:
        running = self._running.copy()
        news = {"accepting": self._accepting, "tasks": [task.id for task in running.values()]}
        heartbeat = self._heartbeat.model_copy(update=news)
        jobs = {task.job for task in running.values()}
        ended = self._script(args=[self.name, lease_ms, heartbeat.pack(), *jobs])
        for unwanted, task in running.items():
            if task.job.encode() in ended:
                unwanted.set()


def ready_here(client: redis.Redis) -> set[int]:
    """The process ids of this host's workers that are taking tasks."""
    seconds, microseconds = client.time()
    now = seconds * 1000 + microseconds // 1000
    names: Any = client.zrangebyscore(keys.WORKER_LEASES, f"({now}", "+inf")
    stored: Any = client.hmget(keys.WORKERS, names) if names else []
    alive = Heartbeat.among(filter(None, stored))
    return {each.pid for each in alive if each.accepting and each.host == socket.gethostname()}


def check_this_host(redis_url: str) -> None:
    """A health check: raise unless a worker here is taking tasks."""
    try:
        with connect(redis_url) as client:
            ready = ready_here(client)
    except redis.RedisError as error:
        raise AgisError(f"Redis does not answer: {error}") from None
    if not ready:
        raise AgisError("No worker on this host is taking tasks; start one with `agis worker`.")
