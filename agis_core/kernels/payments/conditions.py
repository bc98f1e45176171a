"""Test conditions on the payments that are laid. Floats settle most; the rest are worked out."""

from typing import Any

import numpy as np

from agis_core.graph.schema import EXACT, LATEST, MISSING, NO_TIME, split_large
from agis_core.kernels.intrinsics import multiply_add, wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import between
from agis_core.kernels.payments.store import account_value_of, entry_at, label_of, value_of
from agis_core.kernels.payments.structs import (
    ACCEPT,
    ACCOUNT,
    LABEL,
    LAST_ROW,
    PAID,
    PAYER,
    RANGE_WORK,
    TERM_WORK,
    TIME,
    VALUE,
    Matcher,
)
from agis_core.query.conditions.tree import ABOVE, BELOW, EQUAL

ROUNDING = 2.0**-40  # of a sum of floats, relative to its terms
WIDEST = 2.0**160  # terms up to this leave a doubtful sum well within 128 bits
POWERS = np.array([float(10**power) for power in range(100)])

_split_large = inlined(split_large)


@inlined
def _code(m: Matcher, term: Any) -> int:
    if term.kind < ACCOUNT:
        frame = m.frames[term.owner]
        if term.kind == VALUE:
            return value_of(m.store, term.column, frame.row)
        if term.kind == TIME:
            return MISSING if frame.time == NO_TIME else int(frame.time)
        return int(frame.payer if term.kind == PAYER else frame.payee)
    account = int(m.accounts[term.owner])
    if term.kind == ACCOUNT:
        return account
    if term.kind == LABEL:
        return label_of(m.store, account)
    return account_value_of(m.store, term.column, account)


@inlined
def _decoded(term: Any, code: int) -> tuple[int, int]:
    """A number's digits and its power of ten."""
    if abs(code) < EXACT or term.kind == TIME:
        return code, 0
    return _split_large(code)


@outlined
def _exact_sign(m: Matcher, comparison: Any) -> int:
    total = (comparison.high, comparison.low)
    for at in range(comparison.first_term, comparison.end_term):
        term = m.program.terms[at]
        factor = (term.high, term.low)
        digits, power = _decoded(term, _code(m, term))
        for _ in range(power):
            factor = multiply_add((0, 0), factor, 10)
        total = multiply_add(total, factor, digits)
    high, low = total
    if high < 0:
        return BELOW
    return ABOVE if high | low else EQUAL


@inlined
def _sign(m: Matcher, comparison: Any) -> int:
    """0 if a value is missing."""
    total, size = 0.0, abs(comparison.constant)
    for at in range(comparison.first_term, comparison.end_term):
        term = m.program.terms[at]
        code = _code(m, term)
        if code == MISSING:
            return 0
        digits, power = _decoded(term, code)
        part = term.factor * (digits * POWERS[power])
        total, size = total + part, size + abs(part)
    total += comparison.constant
    if 2.0**53 <= size < WIDEST and abs(total) <= size * ROUNDING:
        return _exact_sign(m, comparison)
    return int(BELOW * (total < 0) + EQUAL * (total == 0) + ABOVE * (total > 0))


@outlined
def passes(m: Matcher, predicate: int) -> bool:
    while predicate >= 0:
        comparison = m.program.comparisons[predicate]
        m.state[0].work += TERM_WORK * (1 + comparison.end_term - comparison.first_term)
        is_true = _sign(m, comparison) & comparison.signs
        predicate = comparison.if_true if is_true else comparison.if_false
    return predicate == ACCEPT


@inlined
def has_arrived(m: Matcher, row: int) -> bool:
    return bool(row <= m.state[0].newest or row == m.state[0].also)


@outlined
def is_banned(m: Matcher, step: Any) -> bool:
    """Whether a forbidden edge is there: at any time, among the payments of the slice."""
    spare = m.frames[len(m.program.steps)]
    for place in range(step.first_ban, step.end_ban):
        ban = m.program.bans[place]
        spare.payer, spare.payee = m.accounts[ban.payer], m.accounts[ban.payee]
        m.state[0].work += RANGE_WORK
        low, high = (NO_TIME, 0), (LATEST, LAST_ROW)
        start, end = between(m.store, wide(PAID), spare.payer, spare.payee, low, high)
        for at in range(start, end):
            spare.time, spare.row, _ = entry_at(m.store, at)
            if has_arrived(m, spare.row) and passes(m, m.program.facts[0].slice):
                return True
    return False
