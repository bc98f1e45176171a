"""Tells waiting requests of changes to jobs, all through one subscription to Redis."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import redis
from redis.asyncio.client import PubSub

from agis_core.errors import AgisError
from agis_services.jobstore.intake import Intake, StoredView
from agis_workers.shared import keys

ANY_ENDING = "*"
RECONNECT_SECONDS = 0.25
PING_SECONDS = 2.0
REREAD_SECONDS = 3.0

Found = TypeVar("Found")
Gone = Callable[[], Awaitable[bool]]  # whether the caller has hung up


class TooManyListenersError(AgisError):
    """As many requests are waiting as AGIS_MAX_LISTENERS allows."""


class Listener:
    """The latest views of some jobs. It holds one of each, however slow its reader is."""

    def __init__(self) -> None:
        self.views: dict[str, StoredView] = {}
        self.stale = True  # an update may have been missed, so read the store
        self.woken = asyncio.Event()

    def see(self, view: StoredView) -> None:
        known = self.views.get(view.id)
        if known is None or not known.ended:
            self.views[view.id] = view

    async def sleep(self, seconds: float) -> None:
        """Until there is news. Silence may be a lost message, so it makes the views stale."""
        try:
            async with asyncio.timeout(seconds):
                await self.woken.wait()
        except TimeoutError:
            self.stale = True
        self.woken.clear()


class Updates:
    def __init__(self, intake: Intake, max_listeners: int) -> None:
        self.closing = False
        self._intake = intake
        self._max_listeners = max_listeners
        self._waiting = 0
        self._listeners: defaultdict[str, set[Listener]] = defaultdict(set)

    def require_room(self) -> None:
        if self._waiting >= self._max_listeners:
            raise TooManyListenersError(
                f"{self._max_listeners:,} requests are waiting already; try again shortly."
            )

    @contextmanager
    def listening_to(self, ids: Iterable[str]) -> Iterator[Listener]:
        listener, subjects = Listener(), set(ids)
        self._waiting += 1
        for subject in subjects:
            self._listeners[subject].add(listener)
        try:
            yield listener
        finally:
            self._waiting -= 1
            for subject in subjects:
                self._listeners[subject].remove(listener)
                if not self._listeners[subject]:
                    del self._listeners[subject]

    async def wait_for(
        self, subject: str, read: Callable[[], Awaitable[Found]], seconds: float, gone: Gone
    ) -> Found:
        """Read at each news of the subject, until something is found or the wait is over."""
        deadline = time.monotonic() + seconds
        with self.listening_to([subject]) as listener:
            while not (found := await read()):
                left = deadline - time.monotonic()
                if left <= 0 or self.closing or await gone():
                    break
                await listener.sleep(min(left, REREAD_SECONDS))
        return found

    def close(self) -> None:
        """Have every waiting request answer now with what it knows."""
        self.closing = True
        self._wake_all()

    async def relay(self) -> None:
        """Pass on updates until closed. A cancel is quicker, but redis-py can swallow one."""
        while not self.closing:
            with suppress(redis.RedisError, OSError):
                await self._subscribe()
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _subscribe(self) -> None:
        """Pings find out a dead connection, and a demoted server, which still relays updates."""
        async with self._intake.redis.pubsub() as channel:
            await channel.subscribe(keys.UPDATES)
            while not self.closing and await self._hear(channel, PING_SECONDS):
                await channel.ping()

    async def _hear(self, channel: PubSub, seconds: float) -> bool:
        """Pass on updates for so long. False if nothing came, not even the answer to a ping."""
        deadline, heard = time.monotonic() + seconds, False
        while (left := deadline - time.monotonic()) > 0:
            if message := await channel.get_message(timeout=left):
                heard = True
                if message["type"] == "subscribe":
                    self._wake_all()
                elif message["type"] == "message":
                    with suppress(ValueError):
                        self._pass_on(message["data"])
        return heard

    def _pass_on(self, update: bytes) -> None:
        job_id, state, job = update.split(b" ", 2)
        view = StoredView(job_id.decode(), job, ended=state == b"ended")
        for listener in self._listeners.get(view.id, ()):
            listener.see(view)
            listener.woken.set()
        for listener in self._listeners.get(ANY_ENDING, ()) if view.ended else ():
            listener.woken.set()

    def _wake_all(self) -> None:
        for listeners in self._listeners.values():
            for listener in listeners:
                listener.stale = True
                listener.woken.set()
