"""What AGIS needs of a Redis server, so that whatever is missing is named, and of its memory."""

from contextlib import suppress
from typing import Any

import redis

from agis_core.errors import AgisError
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

OLDEST_REDIS = 7

# Every command that we send, in a script or not, with arguments of the right number.
# docs/deployment.md has the same list as an ACL. KEY stands for any of our keys.
COMMANDS = (
    *("blmpop 1 1 KEY RIGHT", "del KEY", "evalsha 0 0", "exists KEY", "expire KEY 1", "get KEY"),
    *("hdel KEY f", "hget KEY f", "hgetall KEY", "hincrby KEY f 1", "hmget KEY f", "hset KEY f v"),
    *("hsetnx KEY f v", "lpush KEY v", "mget KEY", "pexpire KEY 1", "ping", "pttl KEY"),
    *("publish CHANNEL v", "set KEY v", "subscribe CHANNEL", "time", "xadd KEY * f v"),
    *("xrange KEY - +", "xread STREAMS KEY 0", "xrevrange KEY + -", "xtrim KEY MINID 0"),
    *("zadd KEY 0 v", "zcard KEY", "zcount KEY 0 0", "zmscore KEY v", "zpopmin KEY"),
    *("zrange KEY 0 0", "zrangebyscore KEY 0 0", "zrem KEY v"),
    *("zscore KEY v", "hlen KEY", "xdel KEY 0", "xlen KEY"),
)


_SEE = "docs/deployment.md has the least ACL"
_CLUSTER = "Redis is in cluster mode, which AGIS cannot use; give it one primary, or Sentinels."

# Alerts, results, ended jobs, rejected payments and receipts stay until newer ones displace them.
# At an eighth each they cannot fill Redis. Changes and failed deliveries get a part of one share,
# and all else leaves Redis as it is worked off.
SHARES = 8
LEAST_SHARE = 1 << 20


def check_server_if_up(url: str, replicas: int = 0) -> None:
    """The check at start-up. A service outlives an absent Redis, but not one that it cannot use."""
    try:
        with connect(url) as client:
            check_server(client, replicas)
    except redis.AuthenticationError:
        raise AgisError("Redis refused the password; correct it in AGIS_REDIS_URL.") from None
    except redis.ReadOnlyError:
        log.warning("Redis is a replica; waiting for AGIS_REDIS_URL to lead to the primary")
    except redis.RedisError as error:
        log.warning("Redis is not answering yet", error=error)


def check_server(client: redis.Redis, replicas: int = 0) -> None:
    """Refuse a server that we cannot use, and warn of one that may lose jobs."""
    try:
        _check_kind(client)
        _check_rights(client, replicas)
        check_format(client)
        with suppress(redis.OutOfMemoryError):
            client.set(keys.FORMAT, keys.FORMAT_VERSION, nx=True)
    except redis.exceptions.NoPermissionError as error:
        raise AgisError(f"Redis refused us: {str(error).rstrip('.')}; {_SEE}.") from None
    except redis.ResponseError as error:
        if "cluster mode" in str(error):  # the answer to choosing a database
            raise AgisError(_CLUSTER) from None
        if "DB index is out of range" in str(error):
            raise AgisError(
                "Redis has no database of the number in AGIS_REDIS_URL; choose a lower one. "
                "If it is in cluster mode, AGIS cannot use it."
            ) from None
        raise
    _warn_of_losses(client)


def check_format(client: redis.Redis) -> None:
    stored = client.get(keys.FORMAT)
    if stored is not None and int(stored) > keys.FORMAT_VERSION:
        raise AgisError(
            f"Redis holds jobs in format {int(stored)}, and this AGIS reads up to format "
            f"{keys.FORMAT_VERSION}; upgrade AGIS."
        )


def _check_kind(client: Any) -> None:
    """No ACL can forbid HELLO."""
    try:
        reply = client.execute_command("HELLO", 2)
    except redis.ResponseError as error:
        if "unknown command" not in str(error):
            raise
        return  # a proxy, or a server so old that it also fails the next check
    facts = dict(zip(reply[::2], reply[1::2], strict=True))
    if facts[b"mode"] == b"cluster":
        raise AgisError(_CLUSTER)
    if facts[b"mode"] == b"sentinel":
        raise AgisError(
            "That server is a Sentinel; write AGIS_REDIS_URL as "
            "redis+sentinel://:PASSWORD@HOST:26379,HOST:26379/PRIMARY_NAME/0."
        )
    if int((version := facts[b"version"].decode()).split(".")[0]) < OLDEST_REDIS:
        raise AgisError(f"Redis {version} is too old; use Redis {OLDEST_REDIS} or later.")


def _check_rights(client: redis.Redis, replicas: int) -> None:
    lines = [
        line.replace("KEY", keys.LIVE).replace("CHANNEL", keys.UPDATES)
        for line in (*COMMANDS, *["wait 1 0"] * bool(replicas))
    ]
    each_key = [f"set {key}x v" if key.endswith(":") else f"set {key} v" for key in keys.EVERY_KEY]
    try:
        refused = [
            line.decode()
            for line in client.register_script(lua("check_rights"))(args=lines + each_key)
        ]
    except redis.ResponseError as error:
        if "Error compiling script" not in str(error):
            raise
        raise AgisError(f"Redis is too old; use Redis {OLDEST_REDIS} or later.") from None
    missing = []
    if set(refused) & set(each_key):
        missing.append("the keys ~agis:*")
        refused = [line for line in refused if keys.LIVE not in line and line not in each_key]
    if on_channel := [line for line in refused if keys.UPDATES in line]:
        missing.append(f"+publish and +subscribe on the channel &{keys.UPDATES}")
    missing += [f"+{line.split()[0]}" for line in refused if line not in on_channel]
    if missing:
        raise AgisError(f"Redis's user needs {', '.join(missing)}; {_SEE}.")


def _warn_of_losses(client: redis.Redis) -> None:
    try:
        facts = client.info()  # hosted services often forbid CONFIG GET, but not INFO
    except redis.ResponseError:
        log.warning("Redis's user lacks +info, so persistence, eviction and memory go unchecked")
        return
    if not facts.get("aof_enabled"):
        log.warning("Redis has persistence off, so a restart loses jobs; set appendonly yes")
    if (policy := facts.get("maxmemory_policy", "noeviction")) != "noeviction":
        log.warning("Redis may evict jobs; set maxmemory-policy noeviction", policy=policy)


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
