"""Ids that cases keep as the graph grows, whichever of them are shown."""

import hashlib

import numpy as np

from agis_core.graph.schema import NO_TIME
from agis_core.scan.merging import Merged
from agis_core.scan.surprise import BAR, ranks_within
from agis_core.scan.traffic import Traffic
from agis_core.tables.columns import Columns
from agis_core.tables.table_plan import Array


class CaseIds:
    """A hash of the payment that began each case. Cases that begin alike are numbered by age."""

    def __init__(self, traffic: Traffic, columns: Columns, cases: Merged) -> None:
        self._traffic, self._columns = traffic, columns
        self._firsts, births = _beginnings(traffic, cases)
        firsts = traffic.payments[self._firsts]
        payers, payees = firsts["ends"].T
        ways = 2 * traffic.pairs[self._firsts].astype(np.int64) + (payers < payees)
        by_age = births.argsort(kind="stable")
        self._numbers = np.empty(len(births), np.int64)
        self._numbers[by_age] = ranks_within((ways << 31 | firsts["earlier"])[by_age])

    def of(self, cases: Array) -> list[str]:
        traffic, columns, firsts = self._traffic, self._columns, self._firsts[cases]
        ends = (columns.ids(each[firsts]).to_pylist() for each in (traffic.payers, traffic.payees))
        times = traffic.times[firsts]
        moments = columns.moments(times).to_pylist() if columns.has_times else [None] * len(times)
        ids = []
        for payer, payee, moment, number in zip(*ends, moments, self._numbers[cases], strict=True):
            moment = float(moment) if isinstance(moment, int) else moment
            key = hashlib.sha256(f"{payer}\0{payee}\0{moment}".encode()).hexdigest()[:12]
            ids.append(key if number == 1 else f"{key}-{number}")
        return ids


def _beginnings(traffic: Traffic, cases: Merged) -> tuple[Array, Array]:
    """By case, the first payment of any strong match, and the first to complete one.

    Weak matches come and go as the graph grows.
    """
    matches, owners = cases.matches, cases.match_owners
    bits = matches.records["bits"]
    is_strong = bits >= np.minimum(bits[cases.match_offsets[:-1]][owners], 2 * BAR)
    is_candidate = is_strong[matches.owners] & (traffic.times[matches.payments] != NO_TIME)
    firsts = cases.payments[cases.payment_offsets[1:] - 1]
    births = firsts.copy()
    np.minimum.at(firsts, owners[matches.owners][is_candidate], matches.payments[is_candidate])
    lasts = np.maximum.reduceat(matches.payments, matches.offsets[:-1])
    np.minimum.at(births, owners[is_strong], lasts[is_strong])
    return firsts, births
