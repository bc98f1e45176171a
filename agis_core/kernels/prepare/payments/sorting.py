"""Sort items of two 64-bit words, such as a list's entries: the time, then `other << 32 | row`."""

from typing import Any

from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, outlined

Array = NDArray[Any]

SHORT_RUN = 24
ROW_BITS = 0xFFFFFFFF


@inlined
def _is_less(first: int, second: int, other_first: int, other_second: int) -> bool:
    return (first < other_first) | ((first == other_first) & (second < other_second))


@inlined
def _insertion_sort(items: Array, start: int, end: int) -> None:
    for next_ in range(start + 1, end):
        first, second, at = items[next_, 0], items[next_, 1], next_
        while at > start and _is_less(first, second, items[at - 1, 0], items[at - 1, 1]):
            items[at, 0], items[at, 1] = items[at - 1, 0], items[at - 1, 1]
            at -= 1
        items[at, 0], items[at, 1] = first, second


@inlined
def _merge(items: Array, start: int, middle: int, end: int, spare: Array) -> None:
    size = middle - start
    for at in range(size):
        spare[at, 0], spare[at, 1] = items[start + at, 0], items[start + at, 1]
    left, right, at = 0, middle, start
    while left < size and right < end:
        ours, theirs = (spare[left, 0], spare[left, 1]), (items[right, 0], items[right, 1])
        is_right = _is_less(theirs[0], theirs[1], ours[0], ours[1])
        items[at, 0] = theirs[0] if is_right else ours[0]
        items[at, 1] = theirs[1] if is_right else ours[1]
        left, right, at = left + 1 - is_right, right + is_right, at + 1
    for rest in range(size - left):
        items[at + rest, 0], items[at + rest, 1] = spare[left + rest, 0], spare[left + rest, 1]


@outlined
def sort_items(items: Array, start: int, end: int, spare: Array) -> None:
    """A merge sort. `spare` has room for as many items."""
    for first in range(start, end, SHORT_RUN):
        _insertion_sort(items, first, min(first + SHORT_RUN, end))
    width = SHORT_RUN
    while width < end - start:
        for middle in range(start + width, end, 2 * width):
            before = middle - 1
            if _is_less(items[middle, 0], items[middle, 1], items[before, 0], items[before, 1]):
                _merge(items, middle - width, middle, min(middle + width, end), spare)
        width *= 2


@outlined
def sort_by_values(items: Array, start: int, end: int, values: Array, spare: Array) -> None:
    """Order entries that differ only in their rows by those rows' values."""
    time = items[start, 0]
    for column in range(len(values) - 1, -1, -1):
        # Each pass is stable, as an entry's place so far breaks ties.
        other = items[start, 1] >> 32
        for at in range(start, end):
            row = items[at, 1] & ROW_BITS
            items[at, 0], items[at, 1] = values[column, row], (at - start) << 32 | row
        sort_items(items, start, end, spare)
        for at in range(start, end):
            items[at, 0], items[at, 1] = time, other << 32 | items[at, 1] & ROW_BITS
