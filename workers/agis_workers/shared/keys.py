"""The layout of our data in Redis. docs/redis.md describes each key."""

FORMAT_VERSION = 1

FORMAT = "agis:format"
JOB = "agis:job:"
IDEMPOTENCY = "agis:idempotency:"
LIVE = "agis:live"
ENDED = "agis:ended"
INBOX = "agis:inbox"
RESULTS = "agis:results"
NAMED = "agis:named"
LEADER = "agis:leader"
WORKERS = "agis:workers"
WORKER_LEASES = "agis:worker-leases"
TASKS = "agis:tasks:"
REFUSALS = "agis:refusals"
FEEDS = "agis:feeds"
FEED = "agis:feed:"
PAYMENTS = "agis:payments:"
PENDING = "agis:pending:"
EARLY = "agis:early:"
MATCHED = "agis:matched"
INCOMING = "agis:incoming:"
REJECTED = "agis:rejected"
RECEIPT = "agis:receipt:"
RECEIPTS = "agis:receipts"
WATCHES = "agis:watches"
ALERTS = "agis:alerts"
ALERT_COUNTS = "agis:alert-counts"
STANDING = "agis:standing"
STANDING_RUNS = "agis:standing-runs"
INGESTER = "agis:ingester"
UPDATES = "agis:updates"  # a channel, not a key

_NAMES = {name: key for name, key in globals().items() if name.isupper() and isinstance(key, str)}
EVERY_KEY = [key for key in _NAMES.values() if key != UPDATES]  # those that end in : are prefixes


def script(body: str, *, when_full: bool) -> str:
    """A Lua script that knows the keys above by name, and Redis's clock as `now` (ms).

    A script runs whole or, if Redis is out of memory and `when_full` is false, not at all.
    """
    return "\n".join(
        [
            "#!lua flags=allow-oom" if when_full else "#!lua",
            *(f"local {name} = '{key}'" for name, key in _NAMES.items() if name in body),
            "local clock = redis.call('TIME')",
            "local now = clock[1] * 1000 + math.floor(clock[2] / 1000)",
            body,
        ]
    )
