"""How much of Redis's memory one stream may take."""

import redis

from agis_workers.shared.settings import Settings

# Alerts, results, ended jobs, rejected payments and receipts stay until newer ones displace them.
# At an eighth each they cannot fill Redis, and all else leaves it as it is worked off.
SHARES = 8
LEAST_SHARE = 1 << 20


def memory_of(client: redis.Redis) -> tuple[int, int]:
    """The bytes that Redis uses and may use. Each is 0 if the server does not tell us."""
    try:
        facts = client.info("memory")
    except redis.ResponseError:
        return 0, 0
    return int(facts.get("used_memory", 0)), int(facts.get("maxmemory", 0))


def bytes_to_keep(settings: Settings, maxmemory: int) -> int:
    if not maxmemory:
        return settings.max_stream_size
    return min(settings.max_stream_size, max(maxmemory // SHARES, LEAST_SHARE))
