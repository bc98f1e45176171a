"""Take an account's identity out of a graph. Its payments stay, under a pseudonym."""

import re
import secrets
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.graph.graph import frozen
from agis_core.graph.schema import MISSING, TEXT, UNREAD, Column
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.changes import LABEL, batch_of
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.overlay import Overlay


class Identity:
    """The spellings of an id, and the random text that takes their place."""

    def __init__(self, spellings: Collection[str], pseudonym: str | None = None) -> None:
        self.spellings = frozenset(spellings)
        self.pseudonym = pseudonym or f"erased-{secrets.token_hex(8)}"
        # Then a text that has it may well mean an amount or a count.
        self.is_number = any(re.fullmatch(r"[-+]?[\d.]+", each) for each in self.spellings)
        longest_first = sorted(self.spellings, key=len, reverse=True)
        self._word = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, longest_first))})(?!\w)")

    def is_in(self, value: Any) -> bool:
        """As a whole word, in a text or anywhere in parsed JSON."""
        if isinstance(value, dict):
            return any(map(self.is_in, (*value, *value.values())))
        if isinstance(value, list | tuple):
            return any(map(self.is_in, value))
        return isinstance(value, str | int) and bool(self._word.search(str(value)))

    def removed_from(self, value: Any) -> Any:
        """Likewise. Keys and numbers stay."""
        if isinstance(value, dict):
            return {key: self.removed_from(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(self.removed_from, value))
        return self._word.sub(self.pseudonym, value) if isinstance(value, str) else value


class Erased(NamedTuple):
    identity: Identity
    payments: int  # that it made or received
    texts: int  # different ones that named it
    columns_left: list[str]  # of text, in which its payments still have values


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


def erase(overlay: Overlay, identity: Identity, account_id: str, clear: Sequence[str]) -> Erased:
    """The overlay is then only good for storing. `clear` names columns of its payments."""
    additions, ids = overlay.additions, pa.array([account_id])
    (account,) = additions.accounts.number(ids).tolist()
    facts = [Column("", LABEL), *(c for c in additions.account_columns if c.kind != UNREAD)]
    names, kinds = pa.array([c.name for c in facts]), pa.array([c.kind for c in facts])
    nothing = pa.nulls(len(facts), pa.string())
    overlay.facts.set(batch_of(pa.repeat(account_id, len(facts)), names, kinds, nothing))
    rows = _rows_of(additions, account)
    left = _clear(overlay, rows, clear)
    additions.accounts.renamed[account] = identity.pseudonym
    if not identity.is_number:
        texts = additions.texts.all()
        for spelling in identity.spellings:
            for code in pc.indices_nonzero(pc.match_substring(texts, spelling)).to_pylist():
                if identity.is_in(text := texts[code].as_py()):
                    additions.texts.renamed[code] = identity.removed_from(text)
    return Erased(identity, len(rows), len(additions.texts.renamed), left)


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
