"""Submit each standing count again whenever its graph has a new version."""

import asyncio
import json
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.graph.digests import hash_values
from agis_core.json_text import json_text
from agis_services.api.live_schemas import StandingRequest
from agis_services.api.producer import Producer
from agis_services.feeds.watches import decoded
from agis_services.ingester.troubles import Troubles
from agis_services.jobstore.intake import QueueFullError
from agis_workers.shared import keys
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

LOOK_SECONDS = 0.5


class Standing:
    """A count never overtakes its last run: versions that come meanwhile are passed over."""

    def __init__(self, client: redis.Redis, catalog: Catalog, settings: Settings) -> None:
        self._redis, self._catalog = client, catalog
        self._note = client.register_script(lua("ingester/note_run"))
        self._troubles = Troubles(client, "counting")
        self._loop, self._producer = asyncio.Runner(), Producer(settings)

    def step(self) -> None:
        self._loop.run(asyncio.sleep(LOOK_SECONDS))
        self._producer.graphs.catalog.release()
        counts: Any = self._redis.hgetall(keys.STANDING)
        runs: Any = self._redis.hgetall(keys.STANDING_RUNS) if counts else {}
        lines = self._catalog.lines() if counts else {}
        for name, stored in counts.items():
            line = lines.get(graph := decoded(stored)["graph"])
            if line:
                with self._troubles.isolating(graph):
                    self._tend(name, stored, json.loads(runs.get(name, "{}")), line.entry.version)
        self._troubles.save([graph for graph in lines if self._troubles.is_paused(graph)])

    def _tend(self, name: bytes, stored: bytes, last_run: dict[str, Any], version: str) -> None:
        if last_run.get("version") == version:
            return
        if last_run.get("job") and self._redis.zscore(keys.LIVE, last_run["job"]) is not None:
            return
        if run := self._submit(name.decode(), decoded(stored), version, last_run):
            self._note(args=[name, stored, json_text(run)])

    def close(self) -> None:
        self._loop.run(self._producer.intake.redis.aclose())
        self._loop.close()

    def _submit(
        self, name: str, fields: dict[str, Any], version: str, last_run: dict[str, Any]
    ) -> dict[str, Any] | None:
        try:
            graph = self._catalog.open(version)
            request, ahead = StandingRequest(**fields).for_version(name, graph)
            key = hash_values("standing", name, fields, version, last_run)
            (job,) = self._loop.run(self._producer.submit([request], key))
        except QueueFullError:
            return None
        except InputError as error:
            log.warning("a standing count cannot run", name=name, error=error)
            return {"version": version, "fault": str(error)}
        return {"version": version, "job": job, "ahead": ahead}
