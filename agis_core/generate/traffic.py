"""A made-up bank's ordinary payments, among which much looks like laundering and is not."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.generate.edges import Indices, heavy_tailed

KINDS = {"personal": 0.85, "new": 0.04, "business": 0.06, "merchant": 0.05}
HOUR, DAY, DAYS = 3600, 86_400, 90

_MONTH = 30
_BUSINESSES_AN_EXCHANGE = 200
_FRIENDS_APART = 4  # at most, in a ring of all the people


class _Habit(NamedTuple):
    """One sort of ordinary dealing, which the same accounts may repeat.

    A hop is a payer and a payee: `p` is a person with the friends or other accounts `f`, `g` and
    `h`, `q` a stranger, `m` a merchant, `b` and `c` businesses, and `x` an exchange.
    """

    hops: str
    share: float  # of all payments
    typical_amount: float
    repeats: float = 1  # on average
    every: int = 0  # days, if it is a standing order of a fixed amount
    busy: str = "p"  # who has a busy day each month
    in_bursts: float = 0.2  # the share that begins on that day
    later: tuple[float, float] = (1, 1)  # the range of later hops' amounts, over the first's
    hours: float = 0  # typically, between hops


_HABITS = (
    _Habit("pf", 0.10, 60, repeats=2),
    _Habit("gp", 0.10, 60, repeats=2),
    _Habit("pg", 0.03, 2500, repeats=1.5),  # loans and second-hand cars
    _Habit("bc", 0.04, 2500, repeats=4, busy="b"),
    _Habit("mb", 0.04, 900, repeats=4, busy="m"),
    # Hubs
    _Habit("pm", 0.28, 35, repeats=3, busy="m"),
    _Habit("px", 0.04, 400, repeats=2),
    _Habit("xp", 0.04, 400, repeats=2),
    # Regulars: wages, rent, subscriptions and pocket money
    _Habit("bp", 0.08, 2000, every=_MONTH, busy="b", in_bursts=1),
    _Habit("pq", 0.03, 900, every=_MONTH),
    _Habit("pm", 0.05, 15, every=_MONTH),
    _Habit("pf", 0.02, 20, every=7),
    # Forwarding: into savings, by an agent, for a relative, and through an exchange
    _Habit("bp pf", 0.02, 2000, every=_MONTH, busy="b", in_bursts=1, hours=3),
    _Habit("pb bq", 0.02, 900, repeats=2, later=(0.85, 0.98), hours=24),
    _Habit("fp pg", 0.02, 500, repeats=2, later=(0.6, 1), hours=6),
    _Habit("fp px xq", 0.01, 1500, later=(0.9, 1), hours=12),
    # Rings: refunds, loans repaid, a bill that is shared, settling up, and one's own accounts
    _Habit("pm mp", 0.02, 80, hours=72),
    _Habit("pf fp", 0.01, 300, hours=150),
    _Habit("pm fp gp hp", 0.02, 160, repeats=1.5, later=(0.25, 0.25), hours=5),
    _Habit("pf fg gp", 0.01, 60, repeats=1.5, later=(0.5, 1.5), hours=24),
    _Habit("pf fg gh hp", 0.01, 150, repeats=1.5, later=(0.5, 1.5), hours=24),
    _Habit("pf fg gp", 0.01, 2500, repeats=3, later=(0.8, 1), hours=72),
)


def ordinary_payments(
    kinds: NDArray[np.str_], payments: int, random: np.random.Generator
) -> Indices:
    """Four rows: the payers, the payees, the cents and the seconds."""
    people, merchants, businesses = (
        random.permutation(np.flatnonzero(np.isin(kinds, names)))
        for names in (["personal", "new"], ["merchant"], ["business"])
    )
    exchanges, businesses = np.split(businesses, [1 + len(businesses) // _BUSINESSES_AN_EXCHANGE])
    groups = {"p": people, "m": merchants, "b": businesses, "x": exchanges}
    busy_times = _daytimes(random.integers(_MONTH, size=len(kinds)), random)
    counts = random.multinomial(payments, [habit.share for habit in _HABITS])
    rows = [
        _payments(habit, count, groups, busy_times, random)
        for habit, count in zip(_HABITS, counts, strict=True)
    ]
    return np.concatenate(rows, axis=1)


def _payments(
    habit: _Habit,
    count: int,
    groups: Mapping[str, Indices],
    busy_times: Indices,
    random: np.random.Generator,
) -> Indices:
    hops = habit.hops.split()
    occasions = -(-count // len(hops))
    repeats = DAYS // habit.every if habit.every else habit.repeats
    size = int(occasions / repeats) + 1
    parties = _parties(habit, groups, size, random)
    usual = 100 * habit.typical_amount * random.lognormal(0, 0.8, size)
    busy = busy_times[parties[habit.busy]]
    if habit.every:
        own, turn = np.divmod(np.arange(occasions), int(repeats))
        firsts = _daytimes(random.integers(habit.every, size=size), random)
        firsts = np.where(random.random(size) < habit.in_bursts, busy, firsts)
        cents, seconds = usual[own], firsts[own] + turn * habit.every * DAY
    else:
        own = (size * random.random(occasions) ** 1.5).astype(np.int64)  # a few deal very often
        cents = usual[own] * random.lognormal(0, 0.25, occasions)
        days = random.integers(DAYS, size=occasions)
        busy_days = busy[own] // DAY + days // _MONTH * _MONTH
        days = np.where(random.random(occasions) < habit.in_bursts, busy_days, days)
        seconds = _daytimes(days, random)
    rows, paid = np.empty((4, occasions, len(hops)), np.int64), cents
    for at, (payer, payee) in enumerate(map(tuple, hops)):
        if at:
            paid = cents * random.uniform(*habit.later, occasions)
            seconds = seconds + np.ceil(habit.hours * HOUR * random.lognormal(0, 1, occasions))
        # What would end after the last day stands for what began before the first.
        ends = parties[payer][own], parties[payee][own]
        rows[:, :, at] = *ends, np.ceil(paid), seconds % (DAYS * DAY)
    return rows.reshape(4, -1)[:, :count]


def _parties(
    habit: _Habit, groups: Mapping[str, Indices], size: int, random: np.random.Generator
) -> dict[str, Indices]:
    """So many sets of different accounts, by their letters. Firms are picked by their size."""
    people, businesses = groups["p"], groups["b"]
    places = random.integers(len(people), size=size)
    parties = {"p": people[places]}
    if "q" in habit.hops:
        parties["q"] = people[(places + random.integers(1, len(people), size)) % len(people)]
    if set("fgh") & set(habit.hops):
        steps = random.integers(1, _FRIENDS_APART + 1, (3, size)).cumsum(axis=0)
        friends = people[(places + steps * random.choice([-1, 1], size)) % len(people)]
        parties |= zip("fgh", friends, strict=True)
    for name in "mbx":
        if name in habit.hops:
            parties[name] = groups[name][heavy_tailed(random, size, len(groups[name]))]
    if "c" in habit.hops:
        places = heavy_tailed(random, size, len(businesses))
        parties["c"] = businesses[places - (businesses[places] == parties["b"])]
    return parties


def _daytimes(days: Indices, random: np.random.Generator) -> Indices:
    clock = random.normal(14 * HOUR, 4 * HOUR, len(days)).astype(np.int64) % DAY
    return np.asarray(days * DAY + clock)
