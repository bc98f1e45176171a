"""Look things up in a prepared graph's sorted arrays, and take its payments out again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.schema import NO_TIME
from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined, kernel

Array = NDArray[Any]

ABREAST = 32  # binary searches that go in step, so that their waits for memory overlap


class Texts(NamedTuple):
    offsets: Array
    bytes: Array


class Paid(NamedTuple):
    """The first view of a graph's lists, whose places are its rows."""

    offsets: Array
    entries: Array
    values: Array
    tick: int  # what its times are multiplied by


@inlined
def _compare(ours: Texts, at: int, theirs: Texts, place: int) -> int:
    start, first = np.int64(ours.offsets[at]), np.int64(theirs.offsets[place])
    size, length = ours.offsets[at + 1] - start, theirs.offsets[place + 1] - first
    for step in range(min(size, length)):
        gap = np.int64(ours.bytes[start + step]) - np.int64(theirs.bytes[first + step])
        if gap != 0:
            return int(gap)
    return int(size - length)


@kernel
def find_texts(known: Texts, wanted: Texts, ranks: Array) -> None:
    """Each wanted text's place among the known ones, which are sorted, or -1."""
    for first in range(0, len(ranks), ABREAST):
        end, size = min(first + ABREAST, len(ranks)), len(known.offsets) - 1
        for row in range(first, end):
            ranks[row] = 0
        while size > 1:
            _halve(known, wanted, ranks, (first, end), size >> 1)
            size -= size >> 1
        for row in range(first, end):
            if size == 0 or _compare(known, ranks[row], wanted, row) != 0:
                ranks[row] = -1


@inlined
def _halve(known: Texts, wanted: Texts, lows: Array, rows: tuple[int, int], half: int) -> None:
    for row in range(*rows):
        prefetch(known.offsets, lows[row] + half)
    for row in range(*rows):
        prefetch(known.bytes, known.offsets[lows[row] + half])
    for row in range(*rows):
        lows[row] += half * (_compare(known, lows[row] + half, wanted, row) <= 0)


@inlined
def _first_from(paid: Paid, payer: int, time: int, payee: int) -> int:
    low, high = paid.offsets[payer], paid.offsets[payer + 1]
    while low < high:
        middle = (low + high) >> 1
        entry = paid.entries[middle]
        is_before = (_time_of(paid, entry), np.int64(entry.other)) < (time, np.int64(payee))
        low, high = (middle + 1, high) if is_before else (low, middle)
    return int(low)


@kernel
def find_equals(
    paid: Paid, columns: Array, ends: Array, times: Array, values: Array, equals: Array
) -> None:
    """For each payment that has one, a stored row with the same values in these columns."""
    for row in range(len(equals)):
        payer, payee = ends[0, row], ends[1, row]
        if payer >= len(paid.offsets) - 1:
            continue
        for at in range(_first_from(paid, payer, times[row], payee), paid.offsets[payer + 1]):
            entry, is_equal = paid.entries[at], True
            if equals[row] >= 0 or _time_of(paid, entry) != times[row] or entry.other != payee:
                break
            for place in range(len(columns)):
                is_equal &= values[place, row] == paid.values[columns[place], at]
            if is_equal:
                equals[row] = at


@inlined
def _time_of(paid: Paid, entry: Any) -> int:
    return NO_TIME if entry.time == NO_TIME else int(entry.time * paid.tick)


@kernel
def copy_payments(paid: Paid, is_kept: Array, ends: Array, times: Array, values: Array) -> None:
    """Write some of the stored payments as the first rows."""
    size = 0
    for payer in range(len(paid.offsets) - 1):
        for at in range(paid.offsets[payer], paid.offsets[payer + 1]):
            entry = paid.entries[at]
            if is_kept[at]:
                ends[0, size], ends[1, size] = payer, entry.other
                times[size] = _time_of(paid, entry)
                for column in range(len(values)):
                    values[column, size] = paid.values[column, at]
                size += 1
