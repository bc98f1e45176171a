"""A made-up bank's ordinary payments: between regular partners, by day, and often in bursts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.generate.edges import Indices, heavy_tailed

KINDS = {"personal": 0.85, "new": 0.04, "business": 0.06, "merchant": 0.05}
HOUR, DAY, DAYS = 3600, 86_400, 90

_PEOPLE = ("personal", "new")
_FRIENDS_WITHIN = 12


class _Flow(NamedTuple):
    """One sort of ordinary payment. People pay their friends; firms are picked by their size."""

    payers: tuple[str, ...]
    payees: tuple[str, ...]
    share: float
    typical_amount: float
    repeats: float  # the payments of an average pair
    in_bursts: float  # the share made on a busy day
    payee_is_busy: bool = False  # as in a sale; otherwise the payer is, as on a payday


_FLOWS = (
    _Flow(_PEOPLE, ("merchant",), 0.42, 35, 3, 0.2, payee_is_busy=True),
    _Flow(_PEOPLE, _PEOPLE, 0.33, 60, 2, 0.2),
    _Flow(_PEOPLE, _PEOPLE, 0.05, 2500, 1.5, 0.1),  # rent, loans and second-hand cars
    _Flow(("business",), _PEOPLE, 0.10, 1500, 3, 0.8),
    _Flow(("business",), ("business",), 0.05, 2500, 4, 0.3),
    _Flow(("merchant",), ("business",), 0.05, 900, 4, 0.3),
)


def ordinary_payments(
    kinds: NDArray[np.str_], payments: int, random: np.random.Generator
) -> Indices:
    """Four rows: the payers, the payees, the cents and the seconds."""
    groups = {
        names: random.permutation(np.flatnonzero(np.isin(kinds, names)))
        for names in dict.fromkeys(flow.payers for flow in _FLOWS)
    }
    busy_days = random.integers(DAYS // 3, size=len(kinds))  # one in each month
    counts, rows = random.multinomial(payments, [flow.share for flow in _FLOWS]), []
    for flow, count in zip(_FLOWS, counts, strict=True):
        pairs = int(count / flow.repeats) + 1
        ends = _partners(flow, groups[flow.payers], groups[flow.payees], pairs, random)
        usual = 100 * flow.typical_amount * random.lognormal(0, 0.8, pairs)
        pair = (pairs * random.random(count) ** 1.5).astype(np.int64)  # a few pairs pay very often
        cents = np.ceil(usual[pair] * random.lognormal(0, 0.25, count))
        busy = busy_days[ends[int(flow.payee_is_busy), pair]]
        rows.append(np.array([*ends[:, pair], cents, _seconds(flow, busy, random)], np.int64))
    return np.concatenate(rows, axis=1)


def _partners(
    flow: _Flow, payers: Indices, payees: Indices, count: int, random: np.random.Generator
) -> Indices:
    def pick(kinds: tuple[str, ...], group: Indices) -> Indices:
        if kinds == _PEOPLE:
            return random.integers(len(group), size=count)
        return heavy_tailed(random, count, len(group))

    payer = pick(flow.payers, payers)
    if flow.payers == flow.payees == _PEOPLE:
        steps = random.integers(1, _FRIENDS_WITHIN + 1, count)
        payee = (payer + steps * random.choice([-1, 1], count)) % len(payees)
    else:
        payee = pick(flow.payees, payees)
        payee = (payee + (payers[payer] == payees[payee])) % len(payees)
    return np.array([payers[payer], payees[payee]])


def _seconds(flow: _Flow, busy_days: Indices, random: np.random.Generator) -> Indices:
    count = len(busy_days)
    busy = busy_days + DAYS // 3 * random.integers(3, size=count)
    days = np.where(random.random(count) < flow.in_bursts, busy, random.integers(DAYS, size=count))
    clock = random.normal(14 * HOUR, 4 * HOUR, count).astype(np.int64) % DAY
    return np.asarray(days * DAY + clock)
