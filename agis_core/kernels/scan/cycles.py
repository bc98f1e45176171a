"""Find the closed shape through a payment that chance explains least, with no window.

A hop costs the number of payments that its account should have as near in time. So a search goes
far among quiet accounts and only a little way among busy ones. It is depth first, and starts again
with a higher limit for as long as it has steps left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.scan.activity import (
    NONE,
    Activity,
    Integers,
    Lists,
    Places,
    Records,
    first_from,
    time_share,
)

NEAREST = 16  # payments of the first account that may close the shape, before and after the first
FIRST_LIMIT, GROWTH = 4.0, 3.0

HOP = np.dtype(
    [
        ("payment", "i8"),
        ("account", "i8"),  # that it leads to
        ("before", "i8"),  # the next places to try in that account's list
        ("after", "i8"),
        ("earliest", "i8"),  # of the payments so far
        ("latest", "i8"),
        ("cost", "f8"),
        ("rates", "f8"),  # multiplied, over the hops so far
    ]
)


class Shape(NamedTuple):
    sides: Integers  # for each payment after the first, the list that it is taken from
    fewest: int  # payments; it may close early


class Walk(NamedTuple):
    hops: Records  # of HOP, one for each side
    closers: Places  # by account, its payment with the first account; or NONE
    most_steps: int  # from each start


@inlined
def _list_around(lists: Lists, list_: int, payment: int) -> tuple[int, int, int]:
    start, end = lists.offsets[list_], lists.offsets[list_ + 1]
    return start, first_from(lists.payments, start, end, payment), end


@inlined
def _mark_closers(
    activity: Activity, lists: Lists, side: int, first: int, closers: Places, is_on: bool
) -> int:
    """Mark, or unmark, the accounts from which a payment on this side closes the shape."""
    account = activity.payments[first].ends[0]
    start, middle, end = _list_around(lists, 2 * account + 1 - side, first)
    marked = 0
    for place in range(max(start, middle - NEAREST), min(end, middle + NEAREST)):
        payment = lists.payments[place]
        other = activity.payments[payment].ends[side]
        if not is_on:
            closers[other] = NONE
        elif payment != first:
            marked += 1
            if closers[other] == NONE or abs(payment - first) < abs(closers[other] - first):
                closers[other] = payment
    return marked


@inlined
def _chance(activity: Activity, hops: Records, depth: int, closer: int) -> float:
    """In proportion to how often a start should have this shape; infinite if it lasts too long."""
    hop = hops[depth]
    first = activity.payments[min(hop.earliest, closer)]
    last = activity.payments[max(hop.latest, closer)]
    if last.time - first.time > activity.window:
        return np.inf
    chance, share = (
        hop.rates * activity.payments[closer].occasions,
        time_share(activity, first, last),
    )
    for _ in range(depth + 1):
        chance *= share
    return float(chance)


@inlined
def _nearest(lists: Lists, hops: Records, depth: int, list_: int) -> int:
    """The untried payment of this list that is nearest in time to the hop's own, or NONE."""
    hop = hops[depth]
    before = lists.payments[hop.before] if hop.before >= lists.offsets[list_] else NONE
    after = lists.payments[hop.after] if hop.after < lists.offsets[list_ + 1] else NONE
    if after != NONE and (before == NONE or after - hop.payment <= hop.payment - before):
        hop.after += 1
        return int(after)
    hop.before -= 1
    return int(before)


@inlined
def _has_met(hops: Records, depth: int, account: int) -> bool:
    while depth >= 0 and hops[depth].account != account:
        depth -= 1
    return depth >= 0


@inlined
def _search(
    activity: Activity, lists: Lists, shape: Shape, walk: Walk, first: int, found: Places
) -> bool:
    """Leave the best shape in `found`, and say whether every one was tried."""
    hops, (origin, second) = walk.hops, activity.payments[first].ends
    top = hops[0]
    top.payment = top.earliest = top.latest = first
    top.account, top.cost, top.rates = second, 1.0, 1.0
    best, limit, steps = np.inf, FIRST_LIMIT, 0
    depth, is_new, is_whole = 0, True, True
    while steps < walk.most_steps:
        if depth < 0:
            if is_whole:
                return True
            depth, is_new, is_whole, limit = 0, True, True, limit * GROWTH
        hop, side = hops[depth], shape.sides[depth]
        list_ = 2 * hop.account + side
        if is_new:
            is_new, closer = False, walk.closers[hop.account]
            if closer != NONE and depth + 2 >= shape.fewest:
                chance = _chance(activity, hops, depth, closer) * activity.rates[list_]
                if chance < best:
                    best = chance
                    for at in range(len(found)):
                        found[at] = hops[at].payment if at <= depth else NONE
                    found[depth + 1] = closer
            if depth == len(hops) - 1:
                depth -= 1
                continue
            hop.after = _list_around(lists, list_, hop.payment)[1]
            hop.before = hop.after - 1
        steps, payment = steps + 1, _nearest(lists, hops, depth, list_)
        if payment == NONE:
            depth -= 1
            continue
        own, next_ = activity.payments[hop.payment], activity.payments[payment]
        cost = hop.cost * (1 + 2 * activity.rates[list_] * time_share(activity, own, next_))
        if next_.time - own.time > activity.window:
            hop.after = lists.offsets[list_ + 1]
            continue
        if own.time - next_.time > activity.window:
            hop.before = NONE
            continue
        if cost > limit:
            depth, is_whole = depth - 1, False
            continue
        account = next_.ends[1 - side]
        if account != origin and not _has_met(hops, depth, account):
            depth, is_new = depth + 1, True
            new = hops[depth]
            new.payment, new.account, new.cost = payment, account, cost * next_.occasions
            new.earliest, new.latest = min(hop.earliest, payment), max(hop.latest, payment)
            new.rates = hop.rates * activity.rates[list_] * next_.occasions
    return False


@kernel
def find_cycles(
    activity: Activity, lists: Lists, shape: Shape, walk: Walk, found: NDArray[np.int32]
) -> int:
    """Each row begins with a start, and gets the rest of its shape, or NONE. Count the cut ones."""
    cut, side = 0, shape.sides[len(shape.sides) - 1]
    for at in range(len(found)):
        first = found[at, 0]
        if _mark_closers(activity, lists, side, first, walk.closers, True):
            cut += not _search(activity, lists, shape, walk, first, found[at])
            _mark_closers(activity, lists, side, first, walk.closers, False)
    return cut
