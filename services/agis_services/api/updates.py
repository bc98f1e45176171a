"""Tells waiting requests of changes to jobs, all through one subscription to Redis."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import redis

from agis_core.errors import AgisError
from agis_services.store.intake import Intake, View
from agis_workers.shared import keys

ANY_ENDING = "*"
RECONNECT_SECONDS = 0.25


class TooManyListenersError(AgisError):
    """As many requests are waiting as AGIS_MAX_LISTENERS allows."""


class Watch:
    """The latest views of some jobs. It holds one of each, however slow its reader is."""

    def __init__(self) -> None:
        self.views: dict[str, View] = {}
        self.stale = True  # an update may have been missed, so read the store
        self.woken = asyncio.Event()

    def see(self, view: View) -> None:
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
        self._listeners = 0
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)

    def require_room(self) -> None:
        if self._listeners >= self._max_listeners:
            raise TooManyListenersError(
                f"{self._max_listeners:,} requests are waiting already; try again shortly."
            )

    @contextmanager
    def watching(self, ids: Iterable[str]) -> Iterator[Watch]:
        watch, subjects = Watch(), set(ids)
        self._listeners += 1
        for subject in subjects:
            self._watches[subject].add(watch)
        try:
            yield watch
        finally:
            self._listeners -= 1
            for subject in subjects:
                self._watches[subject].remove(watch)
                if not self._watches[subject]:
                    del self._watches[subject]

    def close(self) -> None:
        """Have every waiting request answer now with what it knows."""
        self.closing = True
        self._wake_all()

    async def listen(self) -> None:
        """Pass on updates until cancelled."""
        while True:
            with suppress(redis.RedisError, OSError):
                await self._subscribe()
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _subscribe(self) -> None:
        async with self._intake.redis.pubsub() as channel:
            await channel.subscribe(keys.UPDATES)
            while True:
                message = await channel.get_message(timeout=10)
                if message is None:
                    await channel.ping()  # which finds out a dead connection
                elif message["type"] == "subscribe":
                    self._wake_all()
                elif message["type"] == "message":
                    with suppress(ValueError):
                        self._pass_on(message["data"])

    def _pass_on(self, update: bytes) -> None:
        job_id, state, job = update.split(b" ", 2)
        view = View(job_id.decode(), job, ended=state == b"ended")
        for watch in self._watches.get(view.id, ()):
            watch.see(view)
            watch.woken.set()
        for watch in self._watches.get(ANY_ENDING, ()) if view.ended else ():
            watch.woken.set()

    def _wake_all(self) -> None:
        for watches in self._watches.values():
            for watch in watches:
                watch.stale = True
                watch.woken.set()
