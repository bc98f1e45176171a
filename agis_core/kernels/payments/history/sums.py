"""An exact sum of the codes of numbers, from which a term can be taken again without a trace.

It is held in *limbs* of nine digits, lowest first. They are carried only when the sum is read.
"""

from agis_core.graph.schema import DECADE, EXACT, LEAST_DIGITS, split_large
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.structs import Integers

LIMB, LIMB_DIGITS = 10**9, 9
LIMBS = 14  # for the largest code, 2**31 times
LARGE_TERMS = LIMBS  # the place after the limbs counts the terms of EXACT or more
LARGEST_CODE = 2**63 - 1
LAST_POWER = (LARGEST_CODE - EXACT) // DECADE + 1

_split_large = inlined(split_large)


@inlined
def add(limbs: Integers, code: int, sign: int) -> None:
    if abs(code) < EXACT:
        _add_at(limbs, 0, code, sign)
        return
    digits, power = _split_large(code)
    limb, factor = power // LIMB_DIGITS, 10 ** (power % LIMB_DIGITS)
    _add_at(limbs, limb, digits % LIMB * factor, sign)
    _add_at(limbs, limb + 1, digits // LIMB * factor, sign)
    limbs[LARGE_TERMS] += sign


@inlined
def _add_at(limbs: Integers, limb: int, value: int, sign: int) -> None:
    high = value // LIMB
    limbs[limb] += sign * (value - high * LIMB)
    limbs[limb + 1] += sign * high


@inlined
def total(limbs: Integers, spare: Integers) -> tuple[int, int]:
    """Its digits and their power of ten. Only a sum of EXACT or more can lose any digits."""
    if limbs[LARGE_TERMS] == 0 and abs(limbs[1]) < 4 * LIMB:
        return int(limbs[1] * LIMB + limbs[0]), 0
    return _leading_digits(limbs, spare)


@outlined
def _leading_digits(limbs: Integers, carried: Integers) -> tuple[int, int]:
    for sign in (1, -1):
        carry = 0
        for at in range(LIMBS):
            carry, carried[at] = divmod(sign * limbs[at] + carry, LIMB)
        if carry == 0:  # and so the sum has this sign
            break
    digits, limb = 0, LIMBS
    while limb > 0 and digits < LIMB:
        limb -= 1
        digits = digits * LIMB + carried[limb]
    power, unit = limb * LIMB_DIGITS, LIMB
    while power > 0 and digits < EXACT // 10:
        power, unit = power - 1, unit // 10
        digits = digits * 10 + carried[limb - 1] // unit % 10
    return sign * digits, power


@inlined
def divided(digits: int, power: int, count: int, decimals: int) -> tuple[int, int]:
    """To so many more decimals, with the last one rounded."""
    size, power = abs(digits), power + decimals
    quotient, rest = divmod(size, count)
    while power > 0 and quotient < EXACT // 10:
        digit, rest = divmod(rest * 10, count)
        quotient, power = quotient * 10 + digit, power - 1
    quotient += 2 * rest >= count
    return (quotient if digits > 0 else -quotient), power


@inlined
def code_of(digits: int, power: int) -> int:
    """The digits are 18 or more unless the power is 0. Like a stored number, it keeps 17."""
    size = abs(digits)
    if power == 0 and size < EXACT:
        return digits
    while size >= 10 * LEAST_DIGITS:
        size, power = size // 10, power + 1
    code = LARGEST_CODE
    if power <= LAST_POWER:
        code = EXACT + (power - 2) * DECADE + size - LEAST_DIGITS
    return code if digits > 0 else -code
