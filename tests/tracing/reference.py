"""Slow and obvious traces and paths, in fractions. They use no product code."""

from collections import Counter, defaultdict, namedtuple
from fractions import Fraction
from itertools import groupby, pairwise

Payment = namedtuple("Payment", "txid payer payee time amount")


def moments(payments):
    usable = [
        p for p in payments if p.time is not None and (p.amount or 0) > 0 and p.payer != p.payee
    ]
    ordered = sorted(usable, key=lambda p: p.time)
    return [list(group) for _, group in groupby(ordered, lambda p: p.time)]


def traced(payments, starts, policy, *, end=None, opening=None, stops=(), least=0):
    """What each account holds, what each payment carried, and the dust."""
    # An account is its lots of money, the oldest first: [size, traced part].
    lots = defaultdict(list, {name: [[size, 0]] for name, size in (opening or {}).items() if size})
    holds, carried, dust = Counter(), {}, 0
    for now in moments(p for p in payments if end is None or (p.time or 0) <= end):
        for payer in {p.payer for p in now}:
            own = [p for p in now if p.payer == payer]
            total, held = sum(p.amount for p in own), holds[payer]
            balance = sum(size for size, _ in lots[payer])
            part = {
                "proportional": Fraction(held * total) / max(balance, total),
                "fifo": taken_from(lots[payer], total),
                "first": min(held, total),
                "last": min(held, max(0, total - (balance - held))),
            }[policy] * (payer not in stops)
            holds[payer] -= part
            for p in own:
                share = p.amount if p.txid in starts else Fraction(part * p.amount) / total
                if p.txid in starts or share >= least:
                    carried[p.txid] = share
                else:
                    dust += share
        for payee in {p.payee for p in now}:
            own = [p for p in now if p.payee == payee]
            lot = [sum(p.amount for p in own), sum(carried.get(p.txid, 0) for p in own)]
            lots[payee].append(lot)
            holds[payee] += lot[1]
    return holds, carried, dust


def taken_from(lots, wanted):
    part = 0
    while wanted and lots:
        size, own = lots.pop(0)
        taken = min(size, wanted)
        part, wanted = part + Fraction(own * taken) / size, wanted - taken
        if taken < size:
            lots.insert(0, [size - taken, Fraction(own * (size - taken)) / size])
    return part


def traced_back(payments, start, policy, opening):
    """Whose own money it was, with `first` or `last`: one step back in time after another."""
    balances, inflows = Counter(opening), []  # each inflow with the balance before it
    for now in moments(p for p in payments if (p.time or 0) <= start.time):
        paid, got = Counter(), defaultdict(list)
        for p in now:
            paid[p.payer] += p.amount
            got[p.payee].append(p)
        for name, total in paid.items():
            inflows.append((name, balances[name], max(total - balances[name], 0), []))
            balances[name] = max(balances[name] - total, 0)
        for name, own in got.items():
            inflows.append((name, balances[name], sum(p.amount for p in own), own))
        balances.update({name: sum(p.amount for p in own) for name, own in got.items()})
    owed, own_money, arriving = Counter(), Counter(), Counter({start.payer: start.amount})
    for name, before, total, own in reversed(inflows):
        if not own:  # the payments in of this time are done
            owed, arriving = owed + arriving, Counter()
        part = min(owed[name], total) if policy == "first" else max(owed[name] - before, 0)
        owed[name] -= part
        own_money[name] += 0 if own else part
        for p in own:
            arriving[p.payer] += Fraction(part * p.amount) / total
    return own_money + owed


def is_allowed(times, order=None, within=None, ties=False):
    """Of a path's times as it is followed, without those of links."""
    if order is None and within is None:
        return True
    if None in times:
        return False
    if order and any(b - a < (not ties) for a, b in pairwise(times)):
        return False
    return within is None or not times or max(times) - min(times) <= within


def reached(steps, sources, hops=None, **timing):
    """By trying every path. A step is (from, to, times), and a link's times are empty."""
    fewest, paths = dict.fromkeys(sources, 0), {((source,), ()) for source in sources}
    while paths:
        paths = {
            ((*path, there), times + own)
            for path, times in paths
            for here, there, own in steps
            if here == path[-1] and there not in path and len(path) <= (hops or len(steps))
            if is_allowed(times + own, **timing)
        }
        fewest = {path[-1]: len(path) - 1 for path, _ in paths} | fewest
    return fewest
