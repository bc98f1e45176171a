"""Let a graph catch up with its feed, for a command that must not pass what waits there."""

import time
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.errors import AgisError
from agis_services.feeds.states import FeedState, read_state
from agis_services.ingester.fold import fold
from agis_services.ingester.fold_schedule import trim_folded
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

MATCH_SECONDS = 60


def await_alerts(client: redis.Redis, name: str) -> FeedState:
    """Of all the payments that are accepted by now. Returns the feed's state."""
    states, give_up = client.register_script(lua("feeds/states")), time.monotonic() + MATCH_SECONDS
    accepted = (state := read_state(states(args=[name]))).accepted
    while state.matched < accepted:
        if not state.ingester or time.monotonic() > give_up:
            raise AgisError(
                f"Payments or corrections of {name} must come first, and still wait for their "
                "alerts; see that an ingester and a worker run, and run this again."
            )
        time.sleep(0.05)
        state = read_state(states(args=[name]))
    return state


def fold_all(client: redis.Redis, catalog: Catalog, settings: Settings, name: str) -> None:
    state = await_alerts(client, name)

    def lags() -> bool:
        """A graph that was added again has streamed nothing, but its feed counts on."""
        return max(catalog.trace(name).lineage.streamed, state.folded) < state.matched

    try:
        if lags():
            fold(settings, name, state.matched_entry)
    except AgisError:
        if lags():  # or else the ingester was first
            raise
    if (lineage := catalog.trace(name).lineage).streamed > state.folded:
        trim_folded(client, name, lineage)


def fold_voids(catalog: Catalog, name: str) -> bool:
    """And replacements: folded after a file, they would undo its rows. False if Redis fails."""
    settings, (entry, lineage) = Settings.load(), catalog.trace(name)
    try:
        with connect(settings.find_redis()) as client:
            last: Any = client.hmget(keys.FEED + entry.name, ["voided", "folded"])
            if int(last[0] or 0) > max(int(last[1] or 0), lineage.streamed):
                fold_all(client, catalog, settings, entry.name)
    except redis.RedisError:
        return False
    return True
