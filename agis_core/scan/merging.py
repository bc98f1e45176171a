"""From scored matches to ranked cases."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from agis_core.kernels.scan.merging import NONE, Merger, Ranked, merge_matches
from agis_core.scan.account_statistics import AccountStatistics
from agis_core.scan.scoring import Scored, busy_from
from agis_core.tables.columns import Columns
from agis_core.tables.table_plan import Array

STRONG = 2.0  # matches that score less are everyday life, and their accounts would link everybody
PEERS = 4.0  # a slight overlap joins no case whose best match is over so many times as strong
MOST_MERGED = 500  # payments
AT_ONCE = 1 << 16


class Merged(NamedTuple):
    """The cases are numbered by rank, from 0."""

    scores: Array
    matches: Array  # of MATCH, by case and then descending score
    match_offsets: Array
    rows: Array  # by case and then time, each once in a case
    row_offsets: Array


def merged(
    scored: Scored, dealings: AccountStatistics, columns: Columns
) -> Generator[None, None, Merged]:
    """The matches come by descending score. It yields between steps."""
    matches = scored.matches
    strongest = yield from _strongest_of_cases(scored, dealings, columns)
    leaders, cases = np.unique(strongest, return_inverse=True)
    # A payment counts once in a case, at the most that any of its matches gives it.
    keys = cases.repeat(matches["payments"]) << 32 | scored.rows
    order = keys.argsort(kind="stable")
    yield
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    keys, points = keys[order[firsts]], np.maximum.reduceat(scored.points[order], firsts)
    best, total = matches["score"][leaders], np.bincount(keys >> 32, points)
    scores = best * np.sqrt(np.sqrt(total / best))  # so that no heap of weak matches comes first
    by_rank = np.argsort(-scores, kind="stable")
    ranks, every = by_rank.argsort(), np.arange(len(scores) + 1)
    yield
    rows, owners = keys & 0xFFFFFFFF, ranks[keys >> 32]
    in_time, by_case = (
        np.lexsort((columns.rows.times(rows), owners)),
        ranks[cases].argsort(kind="stable"),
    )
    return Merged(
        scores[by_rank],
        matches[by_case],
        ranks[cases][by_case].searchsorted(every),
        rows[in_time],
        owners[in_time].searchsorted(every),
    )


def _strongest_of_cases(
    scored: Scored, dealings: AccountStatistics, columns: Columns
) -> Generator[None, None, Array]:
    matches, rows, busy = scored.matches, scored.rows, busy_from(dealings, columns)
    scores, ends = matches["score"].copy(), np.full((len(rows), 2), NONE, np.int32)
    # Every payment is in one account's fan out and another's fan in.
    reaches = PEERS * scores * ((scores >= STRONG) | (matches["hub"] < 0))
    linking = np.flatnonzero((scores >= STRONG).repeat(matches["payments"]))
    for start in range(0, len(linking), AT_ONCE):
        places = linking[start : start + AT_ONCE]
        own = np.column_stack(
            [columns.rows.payers(rows[places]), columns.rows.payees(rows[places])]
        )
        ends[places] = np.where(dealings.counterparties(own) <= busy, own, NONE)
        yield
    merger = Merger(
        np.arange(len(matches), dtype=np.int32),
        np.zeros(len(matches), np.int64),
        np.full(columns.payments, NONE, np.int32),
        np.full(columns.accounts, NONE, np.int32),
        MOST_MERGED,
    )
    ranked = Ranked(scores, reaches, matches["hub"].copy(), scored.offsets, rows, ends)
    for start in range(0, len(matches), AT_ONCE):
        merge_matches(ranked, merger, start, min(start + AT_ONCE, len(matches)))
        yield
    return merger.parents
