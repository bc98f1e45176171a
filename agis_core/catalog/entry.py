"""What the catalog holds for a name. The client shares it, so it needs no other library."""

import re
from dataclasses import dataclass

from agis_core.errors import InputError

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
START = "0-0"  # before every entry of a stream


@dataclass(frozen=True)
class Entry:
    name: str
    version: str
    vertices: int
    edges: int
    directed: bool
    labels: tuple[str, ...]
    added: str  # ISO 8601, in UTC


@dataclass(frozen=True)
class Lineage:
    """It changes in one step with the name's version, so no payment can be folded twice."""

    origin: int = 0  # grows with each `agis graph add`, which leaves earlier payments behind
    edits: int = 0  # the appends since, and the changes of `keep_days`
    folded: str = START  # the last entry of its feed that the version holds
    streamed: int = 0  # the sequence number of that entry's last payment
    keep_days: float | None = None
    logged: int = 0  # the bytes of its log that count


def checked_name(name: str, of: str) -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.80} cannot name a {of}; use up to 64 letters, digits, dots, dashes and "
            "underscores, starting with a letter or digit."
        )
    return name
