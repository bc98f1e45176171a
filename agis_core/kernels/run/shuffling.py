"""Shuffle times; and swap the ends of edges at random, which keeps every degree."""

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.rng import State, below, scramble, start_stream

Integers = NDArray[np.int64]

EMPTY = -1


@kernel
def start(rng: State, seed: int, stream: int) -> None:
    start_stream(rng, seed, stream)


@kernel
def shuffle(values: Integers, rng: State) -> None:
    for at in range(len(values) - 1, 0, -1):
        other = below(rng, at + 1)
        values[at], values[other] = values[other], values[at]


@inlined
def _key(one: int, other: int) -> int:
    return min(one, other) << 32 | max(one, other)


@inlined
def _home(table: Integers, key: int) -> int:
    return int(np.int64(scramble(np.uint64(key)) >> np.uint64(1))) & len(table) - 1


@inlined
def _place_of(table: Integers, key: int) -> int:
    place = _home(table, key)
    while table[place] != EMPTY and table[place] != key:
        place = place + 1 & len(table) - 1
    return place


@inlined
def _remove(table: Integers, key: int) -> None:
    """Later keys move back into the gap, unless that is before their homes."""
    mask, gap = len(table) - 1, _place_of(table, key)
    place = gap + 1 & mask
    while table[place] != EMPTY:
        if place - _home(table, table[place]) & mask >= place - gap & mask:
            table[gap], gap = table[place], place
        place = place + 1 & mask
    table[gap] = EMPTY


@kernel
def note_edges(edges: Integers, table: Integers) -> None:
    """Fill a hash table that is all EMPTY, and whose size is a power of two."""
    for at in range(len(edges)):
        key = _key(edges[at, 0], edges[at, 1])
        table[_place_of(table, key)] = key


@kernel
def swap_ends(edges: Integers, may_turn: bool, table: Integers, tries: int, rng: State) -> None:
    """Two edges trade their second ends, unless that would join a pair twice or make a loop."""
    for _ in range(tries):
        ours, theirs = below(rng, len(edges)), below(rng, len(edges))
        side = below(rng, 2) if may_turn else 0
        a, b, c, d = edges[ours, 0], edges[ours, 1], edges[theirs, side], edges[theirs, 1 - side]
        first, second = _key(a, d), _key(c, b)
        is_new = table[_place_of(table, first)] == table[_place_of(table, second)] == EMPTY
        if is_new and a != d and c != b:
            _remove(table, _key(a, b))
            _remove(table, _key(c, d))
            table[_place_of(table, first)] = first
            table[_place_of(table, second)] = second
            edges[ours, 1], edges[theirs, 1 - side] = d, b
