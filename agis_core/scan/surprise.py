"""How unlikely a match is by chance, in bits. docs/scan.md explains the model.

Each account pays, and is paid, at its own rate. It picks a counterparty in proportion to that one's
rate, and an amount as it and the graph usually do.
"""

import numpy as np

from agis_core.graph.schema import NO_TIME
from agis_core.kernels.scan.activity import NONE
from agis_core.scan.matches import Matches
from agis_core.scan.traffic import FEWEST_PAYMENTS, Traffic, log2
from agis_core.tables.table_plan import Array

BAR = 4.32  # the bits that count as evidence: a chance of 1 in 20
ALWAYS_KEPT = 2000  # matches of each kind
TYPICAL_RANK = 100  # a match this far down its kind shows what the graph's own bursts are like


def surprise_of(traffic: Traffic, matches: Matches) -> Array:
    """Of who pays whom in so short a time, for matches of any shape."""
    count, owners, payments = len(matches.records), matches.owners, matches.payments
    shares = traffic.time_share(*period_of(traffic, matches))

    # A pair's payments in one match are one edge, and a repeat is as likely as the pair is busy.
    keys = owners << 32 | traffic.pairs[payments]
    _, firsts, repeats = np.unique(keys, return_index=True, return_counts=True)
    owners, payments = owners[firsts], payments[firsts]
    habits = log2(traffic.occasions[payments])
    own = (repeats - 1) * (log2(repeats / shares[owners]) - habits).clip(0) / repeats - habits
    edges = np.bincount(owners, minlength=count)

    # Each further edge at an account has to fall into the match's span.
    lists = np.r_[2 * traffic.payers[payments], 2 * traffic.payees[payments] + 1]
    keys, in_list = np.unique(np.tile(owners, 2) << 32 | lists, return_counts=True)
    met, accounts = np.unique(keys >> 1, return_inverse=True)
    at_account = np.bincount(accounts, in_list)[accounts]
    rates = traffic.rates[keys & 0xFFFFFFFF].clip(1) / in_list
    further = in_list * (1 - 1 / at_account)
    cycles = edges + 1 - np.bincount(met >> 31, minlength=count)
    meetings = (edges - 1 + cycles).clip(1)

    def mean_log(values: Array) -> Array:
        return np.asarray(np.bincount(keys >> 32, log2(values) * further, count) / meetings)

    timing = -(edges - 1) * mean_log(traffic.as_seen(rates * shares[keys >> 32]))

    # An edge that closes a cycle has to pick one counterparty among all.
    closing = cycles * (log2(traffic.total_rate / 2) - mean_log(rates))
    return np.asarray(np.bincount(owners, own, count) + timing + closing - log2(edges))


def period_of(traffic: Traffic, matches: Matches) -> tuple[Array, Array]:
    """Each match's first and last payments, passing over links that have no time."""
    starts, payments = matches.offsets[:-1], matches.payments
    lasts = np.maximum.reduceat(payments, starts)
    timed = np.where(traffic.times[payments] == NO_TIME, lasts[matches.owners], payments)
    return np.minimum.reduceat(timed, starts), lasts


def calibrated(traffic: Traffic, matches: Matches) -> Array:
    """Their bits, but no more than the graph bears out. The matches come strongest first.

    What many accounts do is ordinary here, whatever the model says. So a match is only as rare as
    the payments that are in matches of its kind, and as strong. It is that rare once for each of
    its witnesses: each account of a cycle, and each doubling of the payments at one account.
    """
    records = matches.records
    sizes, is_cycle = records["size"], records["centre"] == NONE
    ranks = ranks_within(records["rule"].astype(np.int64) << 32 | np.where(is_cycle, sizes, 0))
    rarity = log2(traffic.size / (ranks * np.where(is_cycle, sizes, (sizes - 1).clip(1))))
    witnesses = np.where(is_cycle, sizes, log2(sizes))
    most = BAR + witnesses * (rarity - BAR)
    # Accounts do act in bursts. One beats its rarity only by standing well clear of the others.
    for at in np.flatnonzero(~is_cycle & (ranks == TYPICAL_RANK) & (records["bits"] > BAR)):
        own = ~is_cycle & (records["rule"] == records["rule"][at])
        in_proportion = records["bits"][own] * rarity[at] / records["bits"][at]
        most[own] = np.minimum(most[own], np.maximum(rarity[own], in_proportion))
    # A file may be mostly rings, or one airdrop. They are no evidence there, but still cases.
    bits = np.minimum(records["bits"], np.where(ranks <= ALWAYS_KEPT, most.clip(BAR), most))
    return np.asarray(bits + _forwarding(records, bits >= BAR))


def _forwarding(records: Array, counts: Array) -> Array:
    """What a fan gains if its sum is forwarded: no more than that is rare among the fans."""
    bits = np.where(counts, records["forwarded_bits"], 0)
    fans = int((counts & (records["centre"] != NONE) & (records["size"] > 2)).sum())
    as_close = len(bits) - np.sort(bits).searchsorted(bits)
    rarity = log2(max(fans, FEWEST_PAYMENTS) / as_close)
    return np.asarray((np.minimum(bits, rarity) - BAR).clip(0))


def ranks_within(groups: Array) -> Array:
    """Each one's place among those of its group, from 1."""
    order = groups.argsort(kind="stable")
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) + 1 - groups[order].searchsorted(groups[order])
    return ranks
