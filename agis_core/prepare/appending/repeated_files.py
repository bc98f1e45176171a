"""Notice a file that repeats what a graph holds, or that spells its ids in another way."""

import numpy as np
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.currencies import likely_amounts
from agis_core.graph.graph import OUT
from agis_core.graph.ranges import seek
from agis_core.graph.schema import UNREAD
from agis_core.kernels.prepare.appending.stored import find_equals
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.changes import REPLACEMENTS, Change
from agis_core.prepare.appending.dictionaries import SURE
from agis_core.prepare.appending.merged_store import paid_of
from agis_core.prepare.appending.revision import Revision
from agis_core.read import spelling
from agis_core.read.table import shown

AGAIN = "pass --again if they are new payments"


def apply_rows(revision: Revision, change: Change) -> tuple[int, dict[int, str]]:
    """In a file, a payment's later status replaces it. Returns the repeats and the conflicts."""
    applied, overlay = revision.apply(change), revision.overlay
    if not applied.conflicts:
        return len(applied.repeats), {}
    places = np.array(sorted(applied.conflicts))
    found = overlay.known.updates(change.batch.take(places), overlay.inputs.side_column)
    newer, stale = (places[own] for own in found)
    if len(newer):
        revision.apply(Change(REPLACEMENTS, change.batch.take(newer)))
    left = np.setdiff1d(places, [*newer, *stale]).tolist()
    return len(applied.repeats) + len(stale), {place: applied.conflicts[place] for place in left}


def settle_overlap(revision: Revision, origin: str, horizon: int, repeats: int) -> list[str]:
    """Refuses a file that is there already. `repeats` were left out, on the word of their ids."""
    additions, first = revision.overlay.additions, revision.first_row
    schema, id_name = additions.schema, revision.overlay.known.id_name
    # An amount may have been converted at other rates.
    written = [at for at, each in enumerate(schema.value_rows) if each.name not in schema.converted]
    is_held = _are_held(additions, first, written)
    is_recent = additions.codes[0, first : additions.size] >= horizon
    if (repeats or is_recent.any()) and is_held[is_recent].all():
        raise InputError(f"The graph holds every payment of {origin} already; {AGAIN}.")
    notes = []
    if repeats:
        notes.append(
            f"Left out {counted(repeats, 'payment')} that the graph had, by their {id_name}."
        )
    if id_name is None and is_held.any() and additions.payments.lists:
        equal = counted(int(is_held.sum()), "row")
        notes.append(f"The graph had payments equal to {equal} of these, and now has them twice.")
    side_column = revision.overlay.inputs.side_column
    if (id_name is None or side_column) and (alike := _alike(revision, is_held, side_column)):
        notes.append(
            f"Payments may count twice: found {counted(alike, 'row')} with the ends, time "
            "and amount of another; add the graph again from all its files to pair their entries."
        )
    return notes


def _alike(revision: Revision, is_held: Array, side_column: str) -> int:
    """How many fresh rows differ from a held one only in details, or are another's other side."""
    additions, first = revision.overlay.additions, revision.first_row
    names, time = [each.name for each in additions.schema.columns], additions.schema.time
    amounts = likely_amounts(names)[:1]
    if not (amounts and additions.payments.lists and time and time.kind != UNREAD):
        return 0
    alike = int(np.count_nonzero(_are_held(additions, first, amounts) & ~is_held))
    if side_column in names:
        fresh = slice(first, additions.size)
        columns = [0, 1 + amounts[0], 1 + names.index(side_column)]
        entries = np.vstack([additions.ends[:, fresh], additions.codes[columns, fresh]])
        entries = np.unique(entries, axis=1)  # sorted, so the two sides are neighbours
        alike += int(np.count_nonzero((entries[:-1, 1:] == entries[:-1, :-1]).all(axis=0)))
    return alike


def question_spellings(revision: Revision, origin: str) -> list[str]:
    """A spreadsheet that drops the zeros of today's ids would make new accounts of old ones."""
    accounts, first, notes = revision.overlay.additions.accounts, revision.first_account, []
    if revision.overlay.inputs.options.exact_ids or len(accounts) == first:
        return []
    every = accounts.all()
    for found in (each for each in spelling.SPELLINGS if each.name not in SURE | accounts.merged):
        if (plain := accounts.plain(every, [found.name])) is every:
            continue
        old, new = plain[:first], plain[first:]
        twins = old.filter(pc.is_in(old, new))
        if not len(twins):
            continue
        one, other = (
            shown(accounts.text_of(pc.index(plain, twins[0], start).as_py()))
            for start in (0, first)
        )
        sentence = (
            f"{origin} has {other} and the graph has {one}, which differ only in {found.spoken}; "
            f"spell each id one way, or pass --exact-ids if they are two."
        )
        if found is not spelling.CASE and len(old.unique()) == len(old):
            raise InputError(sentence)
        notes.append(sentence)
    return notes


def _are_held(additions: Additions, first: int, columns: list[int]) -> Array:
    """Whether each fresh row from `first` on equals a stored row, or a fresh one before that.

    They are compared in their ends, their times and these columns.
    """
    size, graph = additions.size, additions.graph
    ends = additions.ends[:, :size] if graph.directed else np.sort(additions.ends[:, :size], axis=0)
    times, values = additions.codes[0, :size], additions.codes[1:, :size][columns]
    is_held = np.zeros(size - first, bool)
    if first:
        _, equals = np.unique(np.vstack([ends, times, values]), axis=1, return_inverse=True)
        is_removed = additions.are_removed(additions.stored_rows + np.arange(first))
        is_held = np.isin(equals[first:], equals[:first][~is_removed])
    if additions.payments.lists:
        ends, times, values = (np.ascontiguousarray(a[..., first:]) for a in (ends, times, values))
        rows = np.full(size - first, -1)
        find_equals(paid_of(additions), np.array(columns, np.int64), ends, times, values, rows)
        is_held[rows >= 0] |= ~additions.are_removed(rows[rows >= 0])
    elif (ends[:, first:][:, ~is_held] < graph.vertices).all():  # or else some are new anyway
        base, (payers, payees) = graph.base, graph.base.id_vertex[ends[:, first:][:, ~is_held]]
        start, end = base.offsets[OUT, payers], base.offsets[OUT, payers + 1]
        at = seek(base.neighbors, start, end, payees)
        is_held[~is_held] = (at < end) & (base.neighbors.take(at, mode="clip") == payees)
    return is_held
