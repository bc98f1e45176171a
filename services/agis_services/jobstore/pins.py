"""The graph versions that unfinished jobs still need."""

from typing import Any

import redis

from agis_core.errors import InputError
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.settings import Settings


def knows_a_redis(settings: Settings | None = None) -> bool:
    try:
        return bool((settings or Settings.load()).find_redis())
    except InputError:
        return False


def pinned_versions(settings: Settings | None = None) -> set[str] | None:
    """None when Redis does not answer: the jobs that it has stored may yet resume."""
    settings = settings or Settings.load()
    if not knows_a_redis(settings):
        return set()
    try:
        with connect(settings.find_redis()) as client:
            ids: Any = client.zrange(keys.LIVE, 0, -1)
            reading = client.pipeline(transaction=False)
            for job_id in ids:
                reading.hget(keys.JOB + job_id.decode(), "graph_version")
            versions = reading.execute()
    except redis.RedisError:
        return None
    return {version.decode() for version in versions if version}
