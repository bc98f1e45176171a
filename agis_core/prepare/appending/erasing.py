"""Take an account's identity out of a graph. Its payments stay, under a pseudonym."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.graph import NO_LABEL, frozen
from agis_core.graph.schema import MISSING, TEXT, UNREAD, Column
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.changes import LABEL, batch_of
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.mentions import Mentions
from agis_core.prepare.appending.overlay import Overlay
from agis_core.read.spelling import JOINT, TYPOGRAPHY

NAMESAKES_SHOWN = 3


class Erased(NamedTuple):
    mentions: Mentions
    had_account: bool
    payments: int  # that it made or received
    texts: int  # different ones that named it
    unreached: list[str]

    @property
    def is_change(self) -> bool:
        return self.had_account or self.texts > 0


def whole_overlay(graph: StoredGraph) -> Overlay:
    overlay = Overlay(graph)
    overlay.redo(DeltaLog(overlay.graph).changes())
    return overlay


def spellings_in(overlay: Overlay, account_id: str) -> set[str]:
    """How the graph writes an id, even one that only voided payments have. Empty if it does not."""
    accounts, ids = overlay.additions.accounts, pa.array([account_id])
    (account,), idle = accounts.find_any_spelling(ids), overlay.facts.idle_ids()
    found = set(idle.filter(pc.equal(accounts.plain(idle), accounts.plain(ids)[0])).to_pylist())
    return found | {accounts.text_of(int(account))} if account >= 0 else found


def is_in_texts(overlay: Overlay, mentions: Mentions) -> bool:
    """In any that the files hold, even of a payment that was voided, dropped or left out."""
    cells = (own for _, batch in DeltaLog(overlay.graph).changes() for own in batch.columns)
    return any(map(mentions.among, chain([overlay.additions.texts.all()], cells)))


def erase(overlay: Overlay, account_id: str, clear: Sequence[str]) -> Erased:
    """The overlay is then only good for storing. `clear` names columns of its payments."""
    additions, spellings = overlay.additions, spellings_in(overlay, account_id)
    mentions = Mentions({account_id, *spellings}, additions.accounts.merged)
    (account,) = additions.accounts.number(pa.array([account_id])).tolist()
    unreached = list(_beside_the_id(overlay, account, account_id)) if spellings else []
    facts = [Column("", LABEL), *(c for c in additions.account_columns if c.kind != UNREAD)]
    names, kinds = pa.array([c.name for c in facts]), pa.array([c.kind for c in facts])
    nothing = pa.nulls(len(facts), pa.string())
    overlay.facts.set(batch_of(pa.repeat(account_id, len(facts)), names, kinds, nothing))
    rows = _rows_of(additions, account)
    unreached += [
        f"what its payments say in {column}: erase {mentions.pseudonym} with --clear {column}"
        for column in _clear(overlay, rows, clear)
    ]
    ids = pa.concat_arrays([additions.accounts.all().cast(pa.string()), overlay.facts.idle_ids()])
    if namesakes := sorted({*mentions.among(ids).values()} - {account_id, *spellings}):
        mentions.spare(namesakes)
        if not mentions.may_be_a_count:
            shown = f"{len(namesakes):,}, such as {', '.join(namesakes[:NAMESAKES_SHOWN])}"
            unreached.append(f"other accounts whose ids hold its id ({shown}): erase its own")
    additions.accounts.renamed[account] = mentions.pseudonym
    unreached += _replace_in_texts(overlay, mentions, rows)
    return Erased(mentions, bool(spellings), len(rows), len(additions.texts.renamed), unreached)


def _beside_the_id(overlay: Overlay, account: int, account_id: str) -> Iterator[str]:
    """What else may tell who it was. A label stays known, since a watch may ask for it."""
    accounts, facts = overlay.additions.accounts, overlay.facts
    labels = facts.of(np.arange(len(accounts)))[0]
    if (own := labels[account]) != NO_LABEL and np.count_nonzero(labels == own) == 1:
        yield (
            f"the name of its label, {facts.label_names[own]}, which only it had: "
            "if that tells who it was, export the graph and add it again"
        )
    if accounts.is_compound and JOINT in account_id:
        piece = account_id.rpartition(JOINT)[2]
        yield f"{piece} by itself, as in a text or a rejected payment: erase that too"
    if TYPOGRAPHY.name in accounts.merged:
        yield "its id in other typography, as in a text or a rejected payment: look for those"


def _replace_in_texts(overlay: Overlay, mentions: Mentions, own_rows: Array) -> list[str]:
    """Returns where it has to stay: a number may mean anything, and others' payments need ids."""
    additions, unreached = overlay.additions, list[str]()
    found = mentions.among(additions.texts.all())
    codes, used = np.fromiter(found, np.int64), set[int]()
    for place, column in enumerate(additions.schema.columns):
        if column.kind != TEXT or not found:
            continue
        fresh = additions.codes[1 + place, : additions.size]
        held = np.concatenate([additions.stored_values[place], fresh])
        rows = np.flatnonzero(np.isin(held, codes))
        rows = rows[~additions.are_removed(rows)]
        used.update(held[rows].tolist())
        if column.name == overlay.known.id_name and not mentions.is_number:
            rows = np.setdiff1d(rows, own_rows)
            for code in held[rows].tolist():
                found.pop(code, None)
        elif not mentions.is_number:
            continue
        if len(rows):
            where = f"{column.name} of {counted(len(rows), 'payment')}"
            unreached.append(f"its id, or a chance likeness, in {where}: replace or void those")
    facts = overlay.facts.of(np.arange(len(additions.accounts)))[1:]
    values = np.hstack([facts, overlay.facts.idle_values(still_idle=True)[:-1]])
    for column, held in zip(additions.account_columns, values, strict=True):
        if column.kind == TEXT and len(held := held[np.isin(held, codes)]):
            used.update(held.tolist())
            if mentions.is_number:
                where = f"{column.name} of {counted(len(held), 'account')}"
                unreached.append(f"its id, or a chance likeness, in {where}: set those")
    if not mentions.is_number:
        additions.texts.renamed = {c: mentions.removed_from(found[c]) for c in used & found.keys()}
    return unreached


def _rows_of(additions: Additions, account: int) -> Array:
    is_own = (additions.ends[:, : additions.size] == account).any(axis=0)
    found = [additions.stored_rows + np.flatnonzero(is_own)]
    if (lists := additions.payments.lists) and account < lists.accounts:
        for at in (account, lists.accounts + account):  # as paid, and as received
            found.append(lists.entries["row"][lists.offsets[at] : lists.offsets[at + 1]])
    rows = np.unique(np.concatenate(found))
    return rows[~additions.are_removed(rows)]


def _clear(overlay: Overlay, rows: Array, names: Sequence[str]) -> list[str]:
    """Returns the other columns of text that have values in these rows."""
    additions, schema = overlay.additions, overlay.additions.schema
    places = {each.name: at for at, each in enumerate(schema.columns) if each.kind == TEXT}
    places.pop(overlay.known.id_name or "", None)
    for name in set(names) - places.keys():
        known = ", ".join(places) or "none"
        raise InputError(f"{name!r:.80} cannot be cleared; the columns of text are: {known}.")
    blank = (additions.texts.number if names else additions.texts.find)(pa.array([""]))[0]
    if names:
        is_fresh, values = rows >= additions.stored_rows, additions.stored_values.copy()
        for place in map(places.__getitem__, names):
            values[place, rows[~is_fresh]] = blank
            additions.codes[1 + place, rows[is_fresh] - additions.stored_rows] = blank
        additions.stored_values = frozen(values)
    held = additions.keys_at(rows)[3:] if len(rows) else np.empty((len(schema.columns), 0))
    return [name for name, at in places.items() if not np.isin(held[at], [blank, MISSING]).all()]
