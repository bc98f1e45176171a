"""A vector of samples advances together, a level at a time, so that its cache misses overlap.

A partial match of depth d has d payments laid, and knows the one that it grew from. The
matcher holds only one of them at a time, which `restore` puts there.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import choose, prefetch
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import Key, precedes
from agis_core.kernels.payments.store import Span, entry_at, prefetch_entry
from agis_core.kernels.payments.structs import NONE, Floats, Integers, Matcher, Records, Store
from agis_core.kernels.records import record

VECTOR_SIZE = 128
MOST_MATCHES = 2 * VECTOR_SIZE  # of one depth

PARTIAL_MATCH = record(
    *("parent", "sample"),
    *("time", "row", "payer", "payee", "other"),  # its last payment, and that one's far end
    *("pivot", "target", "weights_id"),  # of its next step, like a frame's
    *("low_time", "low_row", "high_time", "high_row"),
    *("side", "at", "end"),  # that step's range
    "shift",  # from an entry's place to that of its weight
    *("is_whole", "draws", "drawn"),
    floats=("value", "offset", "base", "mass"),
)
# A payment that is drawn for a partial match. While `size` is above 0, its place is still to be
# found: it is the first of so many running sums, from `at` on, that exceeds the point.
PICK = record("match", "at", "size", floats=("point", "value"))
SEEK = record("at", "size", "payee", "time", "row")  # the arguments of `lists.seek`
# By level: its first `weights_id` or NONE, how many payments are drawn from its range, and the
# longest range of which all are tried.
DRAW = record("weights_id", "draws", "whole")


class TreeWeights(NamedTuple):
    prefix_weights: Floats  # an array for each `weights_id`, end to end
    lists: Floats  # the roots' weight, summed over the lists of their views
    draws: Records
    # They come in a copy for each set of these accounts, weighing the trees that avoid it.
    hubs: Integers
    copy_size: int  # in arrays


class SampleVector(NamedTuple):
    """One thread's room."""

    matches: Records  # by depth
    picks: Records
    seeks: Records  # two for each partial match
    open: Integers  # the searches that have not ended
    values: Floats  # by sample
    rng: Any


@inlined
def match_at(vector: SampleVector, depth: int, place: int) -> Any:
    return vector.matches[np.uint64(depth * MOST_MATCHES + place)]


@inlined
def copy_payment(source: Any, target: Any) -> None:
    target.time, target.row = source.time, source.row
    target.payer, target.payee = source.payer, source.payee


@inlined
def restore(m: Matcher, vector: SampleVector, depth: int, place: int) -> None:
    for level in range(depth - 1, -1, -1):
        match, frame = match_at(vector, level + 1, place), m.frames[np.uint64(level)]
        copy_payment(match, frame)
        m.accounts[np.uint64(m.program.steps[np.uint64(level)].far)] = match.other
        place = match.parent
    m.accounts[0] = match_at(vector, 0, place).pivot


@inlined
def ask_range(
    vector: SampleVector, number: int, span: Span, payee: int, keys: tuple[Key, Key]
) -> None:
    for bound in range(2):
        seek = vector.seeks[np.uint64(2 * number + bound)]
        seek.at, seek.size, seek.payee = span[0], span[1] - span[0] + 1, payee
        seek.time, seek.row = keys[bound]


@inlined
def range_found(vector: SampleVector, number: int) -> Span:
    start = vector.seeks[np.uint64(2 * number)].at
    return start, max(start, vector.seeks[np.uint64(2 * number + 1)].at)


@inlined
def find_ranges(store: Store, vector: SampleVector, count: int) -> None:
    """The first so many that were asked for."""
    _seek_keys(store, vector.seeks, vector.open, 2 * count)


@inlined
def ask_point(pick: Any, place: int, match: Any, fraction: float) -> None:
    """For the payment at this fraction of the weight in a partial match's range."""
    size = match.end - match.at
    pick.match = place
    if match.weights_id == NONE:
        pick.at, pick.size = match.at + min(int(fraction * size), size - 1), 0
    else:
        pick.at, pick.size = match.at + match.shift, size
        pick.point = match.base + fraction * match.mass


@inlined
def find_points(sums: Floats, vector: SampleVector, count: int) -> None:
    """Likewise for picks. If rounding puts a point at the very top, the last place stands in."""
    _seek_points(sums, vector.picks, vector.open, count)


@inlined
def weight_at(sums: Floats, match: Any, at: int) -> float:
    """Of one of the entries in a partial match's range."""
    place = np.uint64(at + match.shift)
    return float(sums[place] - (sums[place - np.uint64(1)] if at > match.at else match.base))


def _interleaved(is_before: Callable[[Any, int, Any], bool], fetch: Callable[..., None]) -> Any:
    """Binary searches that take turns, so that each waits for memory while the others work."""

    @outlined
    def search(data: Any, searches: Records, going: Integers, count: int) -> None:
        left = 0
        for number in range(count):
            own = searches[np.uint64(number)]
            fetch(data, own.at + (own.size >> 1) - 1)
            going[np.uint64(left)] = number
            left += own.size > 1
        while left:
            turns, left = left, 0
            for turn in range(turns):
                number = going[np.uint64(turn)]
                own = searches[np.uint64(number)]
                at, half = own.at, own.size >> 1
                at = choose(is_before(data, at + half - 1, own), at + half, at)
                size = own.size - half
                fetch(data, at + (size >> 1) - 1)
                own.at, own.size, going[np.uint64(left)] = at, size, number
                left += size > 1

    return search


@inlined
def _is_before_key(store: Store, at: int, seek: Any) -> bool:
    return precedes(entry_at(store, at), seek.payee, (seek.time, seek.row))


@inlined
def _is_before_point(sums: Floats, at: int, pick: Any) -> bool:
    return bool(sums[np.uint64(at)] <= pick.point)


_seek_keys = _interleaved(_is_before_key, prefetch_entry)
_seek_points = _interleaved(_is_before_point, prefetch)
