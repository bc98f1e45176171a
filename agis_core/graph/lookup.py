"""Find an id among sorted ids, in any spelling that a standard allows for it."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Callable

from agis_core.standards import ETHEREUM, IBAN, SPACES, UUID


def rank_of(user_id: str, size: int, id_at: Callable[[int], bytes]) -> int | None:
    def first_from(start: str) -> tuple[int, bytes]:
        """The rank of the first id that begins so and the rest of it, or -1."""
        wanted = start.encode(errors="surrogatepass")
        rank = bisect_left(range(size), wanted, key=id_at)
        found = rank < size and id_at(rank).startswith(wanted)
        return (rank, id_at(rank)[len(wanted) :]) if found else (-1, b"")

    user_id = unicodedata.normalize("NFC", user_id)
    rank, rest = first_from(user_id)
    if rank >= 0 and not rest:
        return rank
    # Only beginnings that some id has are followed, so few of the spellings are ever tried.
    starts = [""]
    for choices in _spellings(user_id):
        longer = (start + choice for start in starts for choice in choices)
        starts = [start for start in longer if first_from(start)[0] >= 0]
    return next((rank for rank, rest in map(first_from, starts) if rank >= 0 and not rest), None)


def _spellings(user_id: str) -> list[list[str]]:
    """The ways to write each piece of an id."""
    if re.fullmatch(f"{ETHEREUM}|{UUID}", user_id):
        return [_cases(char) for char in user_id]
    if re.fullmatch(IBAN, user_id):
        compact = [char for char in user_id if char not in SPACES]
        gaps = ["", *SPACES]
        return [[gap + case for gap in gaps for case in _cases(char)] for char in compact]
    pieces = re.split(f"([{SPACES}])", user_id[:2000])
    return [list(SPACES) if at % 2 else [piece] for at, piece in enumerate(pieces)]


def _cases(char: str) -> list[str]:
    return sorted({char.lower(), char.upper()})
