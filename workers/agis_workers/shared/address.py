"""What AGIS_REDIS_URL says: one server, or the Sentinels that know which one is the primary."""

from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

SENTINEL_PORT = 26379
_SENTINEL_SCHEMES = {"redis+sentinel": "redis", "rediss+sentinel": "rediss"}
_SENTINEL_LOGIN = {"sentinel_username": "username", "sentinel_password": "password"}
# These change the types of replies, or repeat a write. A URL that is shared with other programs
# may have them, and we keep to our own choices.
_IGNORED = (
    *("protocol", "legacy_responses", "decode_responses", "encoding", "encoding_errors"),
    *("retry_on_timeout", "retry_on_error", "max_connections"),
)


class Sentinels(NamedTuple):
    hosts: list[tuple[str, int]]
    primary_name: str
    login: dict[str, str]


class Address(NamedTuple):
    url: str  # as redis-py reads it; with Sentinels, its host stands for the primary
    sentinels: Sentinels | None


def parse_address(url: str) -> Address:
    """Raises ValueError, whose message may quote the password."""
    start, _, query = url.partition("?")
    options = {name: value for name, value in parse_qsl(query) if name not in _IGNORED}
    scheme, _, rest = start.partition("://")
    if scheme not in _SENTINEL_SCHEMES:
        return Address(f"{start}?{urlencode(options)}", None)
    authority, _, path = rest.partition("/")
    login, at, hosts = authority.rpartition("@")
    name, _, database = path.partition("/")
    if not name or name.isdecimal():
        raise ValueError("the primary's name is missing")
    own_login = {ours: options.pop(key) for key, ours in _SENTINEL_LOGIN.items() if key in options}
    server = f"{_SENTINEL_SCHEMES[scheme]}://{login}{at}primary/{int(database or 0)}"
    return Address(
        f"{server}?{urlencode(options)}",
        Sentinels([_host_and_port(host) for host in hosts.split(",")], unquote(name), own_login),
    )


def _host_and_port(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError("a Sentinel's host is missing")
    return parts.hostname, parts.port or SENTINEL_PORT
