"""Find the payment that brought some money to an account, or that took it away again."""

from typing import Any

import numpy as np

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.scan.activity import (
    NONE,
    PAYS,
    RANKS,
    Activity,
    Lists,
    Places,
    Records,
    first_from,
    time_share,
)

NEAREST = 16  # payments that are tried, by time and again by amount

SUM = np.dtype(
    [
        ("time", "i8"),
        *RANKS,
        ("list", "i8"),  # where its other half is sought
        ("least", "i4"),  # the ranks that the other half's amount must lie between
        ("most", "i4"),
        ("found", "i4"),
        ("chance", "f8"),  # how many as close as that one the account should have
    ],
    align=True,
)


@inlined
def _first_as_large(activity: Activity, payments: Places, start: int, end: int, rank: int) -> int:
    while start < end:
        middle = (start + end) >> 1
        if activity.payments[payments[middle]].smaller < rank:
            start = middle + 1
        else:
            end = middle
    return start


@inlined
def _try(activity: Activity, by_amount: Lists, sum_: Any, payment: int) -> None:
    """Keep this payment if chance explains it less well than the one found so far."""
    other = activity.payments[payment]
    gap = other.time - sum_.time if sum_.list & 1 == PAYS else sum_.time - other.time
    if not (0 <= gap <= activity.window and sum_.least <= other.smaller < sum_.most):
        return
    as_soon = activity.rates[sum_.list] * time_share(activity, sum_, other) * other.occasions
    low, high = min(sum_.smaller, other.smaller), max(sum_.not_larger, other.not_larger)
    share = (high - low) / activity.size
    if as_soon * share >= sum_.chance:
        return
    # An amount that is rare in the graph may be common at this account.
    start, end = by_amount.offsets[sum_.list], by_amount.offsets[sum_.list + 1]
    first = _first_as_large(activity, by_amount.payments, start, end, low)
    as_close = _first_as_large(activity, by_amount.payments, first, end, high) - first
    chance = as_soon * max(share, (as_close - 1) / (end - start))
    if chance < sum_.chance:
        sum_.found, sum_.chance = payment, chance


@kernel
def find_other_halves(activity: Activity, by_time: Lists, by_amount: Lists, sums: Records) -> None:
    """Among payments out, it is later and no larger. Among those in, earlier and no smaller."""
    for sum_ in sums:
        start, end = by_time.offsets[sum_.list], by_time.offsets[sum_.list + 1]
        if sum_.list & 1 == PAYS:
            way = 1
            in_time = first_from(by_time.payments, start, end, sum_.earlier)
            in_amount = _first_as_large(activity, by_amount.payments, start, end, sum_.most) - 1
        else:
            way = -1
            in_time = first_from(by_time.payments, start, end, sum_.not_later) - 1
            in_amount = _first_as_large(activity, by_amount.payments, start, end, sum_.least)
        sum_.found = NONE
        for step in range(0, way * min(NEAREST, end - start), way):
            if start <= in_time + step < end:
                _try(activity, by_amount, sum_, by_time.payments[in_time + step])
            if start <= in_amount - step < end:
                _try(activity, by_amount, sum_, by_amount.payments[in_amount - step])
