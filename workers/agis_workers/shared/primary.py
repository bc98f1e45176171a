"""Which Redis server takes writes, and when that has changed."""

import threading
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from agis_workers.shared.address import Address, Sentinels
from agis_workers.shared.chores import repeat

ASK_SECONDS = 0.5
SENTINEL_SOCKET_SECONDS = 1.0


class Primary:
    """The server at one address. All of a process's connections to it share this."""

    def __init__(self) -> None:
        self.era = 0  # a connection from an earlier era may lead to a demoted server

    def doubt(self, era: int) -> None:
        """A connection of this era was refused a write, or fell silent."""
        self.era = max(self.era, era + 1)

    def aim(self, connection: Any) -> None:
        """Point a connection that is about to be made. A host name is looked up anew anyway."""


class WatchedPrimary(Primary):
    """Keeps asking the Sentinels: a primary that is cut off from them never hears of its fall."""

    def __init__(self, address: Address, sentinels: Sentinels) -> None:
        super().__init__()
        self._name = sentinels.primary_name
        given = parse_url(address.url)  # type: ignore[no-untyped-call]
        options = {name: value for name, value in given.items() if name.startswith("ssl_")}
        options |= sentinels.login | {
            "ssl": address.url.startswith("rediss:"),
            "socket_timeout": SENTINEL_SOCKET_SECONDS,
            "socket_connect_timeout": SENTINEL_SOCKET_SECONDS,
            "retry": Retry(NoBackoff(), 0),
            "protocol": 2,
        }
        self._sentinels = {
            f"{host}:{port}": redis.Redis(host, port, **options) for host, port in sentinels.hosts
        }
        self._place: tuple[str, int] | None = None
        self._trouble = ""
        self._ask_all()
        repeat(self._ask_all, ASK_SECONDS)

    def aim(self, connection: Any) -> None:
        if self._place is None:
            raise redis.ConnectionError(
                f"No Sentinel names a primary for {self._name!r} ({self._trouble})."
            )
        connection.host, connection.port = self._place

    def _ask_all(self) -> None:
        """Believe the newest configuration. With no answer, keep the last."""
        answers, troubles = [], []
        for name, sentinel in self._sentinels.items():
            try:
                answers.append(self._ask(sentinel))
            except redis.RedisError as error:
                troubles.append(f"{name}: {str(error).rstrip('.')}")
        self._trouble = "; ".join(troubles)
        if answers:
            _, place = max(answers, key=lambda answer: (answer[0], answer[1] == self._place))
            if place != self._place:
                self._place = place
                self.doubt(self.era)

    def _ask(self, sentinel: Any) -> tuple[int, tuple[str, int]]:
        epoch = int(sentinel.sentinel_master(self._name)["config-epoch"])
        # During a failover, only this command names the new primary.
        host, port = sentinel.sentinel_get_master_addr_by_name(self._name)
        return epoch, (host.decode() if isinstance(host, bytes) else host, int(port))


_known: dict[str, Primary] = {}
_finding = threading.Lock()


def primary_at(address: Address) -> Primary:
    with _finding:
        if (key := repr(address)) not in _known:
            sentinels = address.sentinels
            _known[key] = WatchedPrimary(address, sentinels) if sentinels else Primary()
        return _known[key]
