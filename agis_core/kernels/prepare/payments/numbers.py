"""From decimal text to the integers that `graph/schema.py` describes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.schema import DECADE, EXACT, LATEST, LEAST_DIGITS, MISSING
from agis_core.kernels.jit import inlined, kernel

Array = NDArray[Any]

# What `parse_numbers` has seen.
ODD, THREE_DECIMALS, LEADING_ZERO, LONG, ROUNDED = 1, 2, 4, 8, 16
FULL = LATEST // 10 - 1  # digits past this are dropped
LARGEST_POWER = 92
PLUS, MINUS, POINT, ZERO, LOWER_E = b"+-.0e"


@inlined
def _exponent(text: Array, at: int, end: int) -> tuple[int, bool]:
    """The number after an `e` at text[at], and whether it is one."""
    sign = -1 if at + 1 < end and text[at + 1] == MINUS else 1
    first = at + 1 + (at + 1 < end and (text[at + 1] == MINUS or text[at + 1] == PLUS))
    value, is_number = 0, (text[at] | 32) == LOWER_E and 0 < end - first <= 3
    for place in range(first, min(end, first + 3)):
        is_number &= ZERO <= text[place] <= ZERO + 9
        value = value * 10 + int(text[place]) - ZERO
    return sign * value, is_number


@inlined
def _parse(text: Array, start: int, end: int) -> tuple[int, int, int]:
    """A number's digits, its power of ten, and what was seen."""
    first = at = start + (text[start] == MINUS)
    digits = power = seen = 0
    point = -1
    while at < end:
        digit = np.int64(text[at]) - ZERO
        if 0 <= digit <= 9:
            if digits < FULL:
                digits, power = digits * 10 + int(digit), power - (point >= 0)
            else:
                power, seen = power + (point < 0), seen | (LONG | ROUNDED if digit else LONG)
        elif text[at] == POINT and point < 0:
            point = at
        else:
            break
        at += 1
    if at - first == (point >= 0):
        return 0, 0, ODD
    if at < end:
        exponent, is_number = _exponent(text, at, end)
        power, seen = power + exponent, seen | (0 if is_number else ODD)
    seen |= THREE_DECIMALS * (point >= 0 and at - point == 4)
    seen |= LEADING_ZERO * (point < 0 and at - first > 1 and text[first] == ZERO)
    while power < 0 and digits % 10 == 0:
        digits, power = digits // 10, power + 1
    return -digits if first > start else digits, power, seen


@kernel
def parse_numbers(offsets: Array, text: Array, digits: Array, powers: Array, rounded: Array) -> int:
    """Read each cell as digits times a power of ten. An empty one is MISSING.

    Like the encoders below, it sets `rounded` for each number whose value it changes.
    """
    seen = 0
    for row in range(len(digits)):
        start, end = np.int64(offsets[row]), np.int64(offsets[row + 1])
        if start == end:
            digits[row], powers[row] = MISSING, 0
        else:
            digits[row], powers[row], own = _parse(text, int(start), int(end))
            rounded[row] = own & ROUNDED != 0
            seen |= own
    return seen


@inlined
def _scaled(digits: int, power: int, limit: int) -> tuple[int, int, bool]:
    """The number with its power brought to 0 as far as the limit allows; and if that rounded it."""
    is_rounded = False
    while power < 0:
        is_rounded |= digits % 10 != 0
        digits, power = digits // 10, power + 1
    while power > 0 and digits < limit // 10:
        digits, power = digits * 10, power - 1
    return digits, power, is_rounded


@kernel
def encode_numbers(digits: Array, powers: Array, decimals: int, rounded: Array) -> None:
    for row in range(len(digits)):
        if digits[row] == MISSING:
            continue
        code, power, is_rounded = _scaled(abs(digits[row]), powers[row] + decimals, EXACT)
        if power > 0 or code >= EXACT:
            while code >= 10 * LEAST_DIGITS:
                is_rounded |= code % 10 != 0
                code, power = code // 10, power + 1
            is_rounded |= power > LARGEST_POWER
            code = EXACT + (min(power, LARGEST_POWER) - 2) * DECADE + code - LEAST_DIGITS
        digits[row] = code if digits[row] > 0 else -code
        rounded[row] |= is_rounded


@kernel
def excess_digits(digits: Array, powers: Array, decimals: int) -> int:
    """How many decimals too many these are for times, which are never rounded to a power."""
    most = 0
    for row in range(len(digits)):
        if digits[row] != MISSING:
            most = max(most, _scaled(abs(digits[row]), powers[row] + decimals, LATEST)[1])
    return most


@kernel
def encode_times(digits: Array, powers: Array, decimals: int, rounded: Array) -> None:
    for row in range(len(digits)):
        if digits[row] != MISSING:
            time, _, is_rounded = _scaled(abs(digits[row]), powers[row] + decimals, LATEST)
            digits[row] = time if digits[row] > 0 else -time
            rounded[row] |= is_rounded
