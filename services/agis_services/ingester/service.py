"""The ingester process: one leads, and others stand by.

Each of its duties is safe to do twice, so the lease only keeps work from being wasted.
"""

import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event, Thread
from typing import Protocol

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.errors import AgisError
from agis_core.estimate.fingerprint import fingerprint
from agis_services.addresses import NO_INGESTER
from agis_services.ingester.dispatching import Dispatcher
from agis_services.ingester.fold_schedule import FoldSchedule
from agis_services.ingester.incoming import Incoming
from agis_services.ingester.standing import Standing
from agis_services.ingester.trimming import Trimmer
from agis_services.listening import stop_on_signals
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.lua import lua
from agis_workers.shared.server import check_server_if_up
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

STANDBY_SECONDS = 0.25


class Duty(Protocol):
    def step(self) -> None:
        """Wait a moment for work, and do it."""

    def close(self) -> None:
        """It holds nothing that a new one could not find again."""


def ingest(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C."""
    start_logging("ingester", settings)
    stop, leading = stop_on_signals(), Event()
    check_server_if_up(settings.find_redis())
    fingerprint()  # of the code that runs, before an upgrade can replace its files
    client, catalog = connect(settings.find_redis()), Catalog(settings.data_dir)
    name, lease = secrets.token_hex(8), client.register_script(lua("ingester/lease"))
    duties: list[Callable[[redis.Redis, Catalog, Settings], Duty]]
    duties = [Dispatcher, Incoming, FoldSchedule, Standing, Trimmer]
    makers = (partial(duty, client, catalog, settings) for duty in duties)
    threads = [Thread(target=_keep_doing, args=[m, leading, stop], daemon=True) for m in makers]
    for thread in threads:
        thread.start()
    log.info("standing by")
    while not stop.is_set():
        with suppress(redis.RedisError):  # the duties report it
            leads = bool(lease(args=[name, int(settings.lease_seconds * 1000)]))
            if leads != leading.is_set():
                log.info("leading" if leads else "the lease ran out; standing by")
            (leading.set if leads else leading.clear)()
        with suppress(AgisError):
            catalog.release()
        stop.wait(STANDBY_SECONDS)
    for thread in threads:
        thread.join(settings.lease_seconds)
    with suppress(redis.RedisError):
        lease(args=[name, 0])
    log.info("stopped")


def check_leader(redis_url: str) -> None:
    """A health check: raise unless an ingester leads."""
    try:
        with connect(redis_url) as client:
            if not client.exists(keys.INGESTER):
                raise AgisError(NO_INGESTER)
    except redis.RedisError as error:
        raise AgisError(f"Redis does not answer: {error}") from None


def _keep_doing(make: Callable[[], Duty], leading: Event, stop: Event) -> None:
    """After any trouble a duty starts afresh. The same trouble is logged once."""
    trouble = None
    while not stop.is_set():
        if not leading.wait(STANDBY_SECONDS):
            continue
        try:
            duty = make()
            try:
                while leading.is_set() and not stop.is_set():
                    duty.step()
                    trouble = None
            finally:
                duty.close()
        except Exception as error:
            if type(error) is not trouble:
                is_foreseen = isinstance(error, redis.RedisError | AgisError)
                report = log.warning if is_foreseen else log.exception
                report("cannot go on; retrying", error=error)
            trouble = type(error)
            stop.wait(STANDBY_SECONDS)
