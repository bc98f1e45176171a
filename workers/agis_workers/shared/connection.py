"""Reaching Redis: the same address and TLS options for redis-py and for Celery."""

from contextlib import suppress
from typing import Any
from urllib.parse import quote

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from agis_core.errors import AgisError
from agis_workers.shared import keys
from agis_workers.shared.logs import EventLog

log = EventLog(__name__)

SOCKET_SECONDS = 3.0
CLIENT_OPTIONS: dict[str, Any] = {
    "socket_timeout": SOCKET_SECONDS,
    "socket_connect_timeout": SOCKET_SECONDS,
    "protocol": 2,
}
OLDEST_REDIS = 7


def connect(url: str) -> redis.Redis:
    """A client that never repeats a command by itself: each caller knows what is safe."""
    options = CLIENT_OPTIONS | {"retry": Retry(NoBackoff(), 0), "max_connections": 10_000}
    return redis.Redis.from_url(url, **options)


def broker_options(url: str) -> dict[str, Any]:
    """Celery's settings for this server. Left alone, Celery would accept any certificate."""
    parts = parse_url(url)  # type: ignore[no-untyped-call]
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    database = parts.get("db", 0)
    if "path" in parts:
        return {"broker_url": f"redis+socket://{login}{parts['path']}?virtual_host={database}"}
    host = parts.get("host", "localhost")
    host = f"[{host}]" if ":" in host else host
    options: dict[str, Any] = {
        "broker_url": f"redis://{login}{host}:{parts.get('port', 6379)}/{database}"
    }
    if url.startswith("rediss:"):
        given = {name: value for name, value in parts.items() if name.startswith("ssl_")}
        strict = {"ssl_cert_reqs": "required", "ssl_check_hostname": True}
        options["broker_use_ssl"] = strict | given
    return options


def check_server(client: redis.Redis) -> None:
    """Refuse a server that we cannot use, and warn of one that may lose jobs."""
    check_format(client)
    with suppress(redis.OutOfMemoryError):
        client.set(keys.FORMAT, keys.FORMAT_VERSION, nx=True)
    facts = client.info()  # hosted services often forbid CONFIG GET, but not INFO
    version = str(facts.get("redis_version", OLDEST_REDIS))
    if int(version.split(".")[0]) < OLDEST_REDIS:
        raise AgisError(f"Redis {version} is too old; use Redis {OLDEST_REDIS} or later.")
    if not facts.get("aof_enabled"):
        log.warning("Redis has persistence off, so a restart loses jobs; set appendonly yes")
    if (policy := facts.get("maxmemory_policy", "noeviction")) != "noeviction":
        log.warning("Redis may evict jobs; set maxmemory-policy noeviction", policy=policy)


def check_server_if_up(url: str) -> None:
    """The check at start-up. A service outlives an absent Redis, but not a wrong password."""
    try:
        with connect(url) as client:
            check_server(client)
    except redis.AuthenticationError:
        raise AgisError("Redis refused the password; correct it in AGIS_REDIS_URL.") from None
    except redis.RedisError as error:
        log.warning("Redis is not answering yet", error=error)


def check_format(client: redis.Redis) -> None:
    stored = client.get(keys.FORMAT)
    if stored is not None and int(stored) > keys.FORMAT_VERSION:
        raise AgisError(
            f"Redis holds jobs in format {int(stored)}, and this AGIS reads up to format "
            f"{keys.FORMAT_VERSION}; upgrade AGIS."
        )
