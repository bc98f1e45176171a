"""A link on loopback that a test can slow, cut, or lead to another server."""

import asyncio
import threading
from collections import deque
from contextlib import contextmanager

import uvloop


class Link:
    """Relays TCP from `port` to `target`, a port that new connections go to, as with DNS."""

    def __init__(self, target):
        self.target = target
        self.round_trip_seconds = 0
        self.is_cut = False
        self.ends = set()
        self.loop = uvloop.new_event_loop()
        listening = self.loop.create_server(lambda: _End(self), "127.0.0.1", 0)
        self._server = self.loop.run_until_complete(listening)
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()

    @contextmanager
    def cut(self):
        """Nothing passes and nothing is refused. Afterwards what was sent arrives, late."""
        self.is_cut = True
        try:
            yield
        finally:
            self.is_cut = False
            self.loop.call_soon_threadsafe(lambda: [end.deliver() for end in list(self.ends)])

    def close(self):
        def stop():
            self._server.close()
            for end in list(self.ends):
                end.transport.abort()
            self.loop.call_soon(self.loop.stop)

        self.loop.call_soon_threadsafe(stop)
        self._thread.join()
        self.loop.close()


class _End(asyncio.Protocol):
    """One of the two sockets of a connection. In its backlog, None stands for the close."""

    def __init__(self, link, peer=None):
        self._link, self._peer, self._backlog = link, peer, deque()

    def connection_made(self, transport):
        self.transport = transport
        self._link.ends.add(self)
        if self._peer is None:
            self._dialling = self._link.loop.create_task(self._dial())

    def data_received(self, data):
        delay = self._link.round_trip_seconds / 2
        self._backlog.append((self._link.loop.time() + delay, data))
        if len(self._backlog) == 1:
            self.deliver()

    def connection_lost(self, _):
        self.data_received(None)

    def deliver(self):
        while self._backlog and self._peer and not self._link.is_cut:
            due, data = self._backlog[0]
            if due > self._link.loop.time():
                self._link.loop.call_later(max(due - self._link.loop.time(), 0.001), self.deliver)
                return
            self._backlog.popleft()
            if data is None:
                self._peer.transport.close()
                self._link.ends.discard(self)
            elif not self._peer.transport.is_closing():
                self._peer.transport.write(data)

    async def _dial(self):
        try:
            _, self._peer = await self._link.loop.create_connection(
                lambda: _End(self._link, self), "127.0.0.1", self._link.target
            )
        except OSError:
            self.transport.close()
            self._link.ends.discard(self)
        self.deliver()
