"""Know a payment again by its id. It is a repeat if every value is the same, or else a conflict."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.arrays import Array
from agis_core.graph.currencies import likely_amounts
from agis_core.graph.schema import NUMBER, UNREAD
from agis_core.prepare.appending.additions import Additions, only_numbers
from agis_core.prepare.appending.stored_index import index_ids
from agis_core.prepare.payments.audit import PENDING, is_status_name
from agis_core.read.table import flags, shown

NO_ROW = -1


class Screened(NamedTuple):
    """The places in a block of each sort of payment."""

    new: Array
    repeats: Array
    conflicts: dict[int, str]  # with what is wrong, such as "has the id 7 of another payment"


class KnownPayments:
    """The payments of some `Additions` and of their graph, by id. With no id column all are new."""

    def __init__(self, additions: Additions) -> None:
        self._additions = additions
        self._fresh: dict[int, int] = {}  # rows by the keys of their ids
        self._indexed = 0
        self._column, self._stored_ids, self._stored_rows = index_ids(additions.graph)
        self.id_name: str | None = None
        if self._column is not None:  # among the values
            column = additions.payments.schema.columns[self._column]
            self.id_name, self._decimals = column.name, column.decimals

    def rows_of(self, ids: pa.Array) -> Array:
        """Of the payments that have these ids, given as any text; or NO_ROW."""
        if (at := self._column) is None or not len(ids):
            return np.full(len(ids), NO_ROW)
        if self._additions.schema.columns[at].kind == NUMBER:
            ids = only_numbers(ids)
        keys, has_key = self._additions.find_keys(at + 1, ids := ids.fill_null(""))
        return np.where(has_key & flags(pc.not_equal(ids, "")), self._rows_of(at, keys), NO_ROW)

    def replaced_by(self, block: pa.RecordBatch) -> pa.Array:
        """The ids that some payment has, with other values than the block first gives them."""
        if self._column is None:
            return pa.array([], pa.string())
        misfits, block = self._additions.misfits(block), self._additions.aligned(block)
        block = block.take(np.delete(np.arange(len(block)), list(misfits)))
        rows, places = np.unique(self.rows_of(block.column(self._column + 3)), return_index=True)
        block, rows = block.take(places[rows != NO_ROW]), rows[rows != NO_ROW]
        is_other = self._relevant(self._differ_from_rows(block, rows)).any(axis=0)
        return block.column(self._column + 3).filter(is_other)

    def updates(self, block: pa.RecordBatch, side_column: str) -> tuple[Array, Array]:
        """Of payments in conflict, the places of those that are the same payment all the same.

        First come those with a later status, the last for each id, and then those that add nothing.
        """
        additions, places = self._additions, np.arange(len(block))
        if self._column is None:
            return places[:0], places[:0]
        places = np.delete(places, list(additions.misfits(block)))
        block = additions.aligned(block).take(places)
        rows = self.rows_of(block.column(self._column + 3))
        block, places, rows = (
            block.filter(rows != NO_ROW),
            places[rows != NO_ROW],
            rows[rows != NO_ROW],
        )
        differs, names = self._differ_from_rows(block, rows), additions.names
        statuses = [at for at, name in enumerate(names) if at > 2 and is_status_name(name)]
        is_same = ~differs[:2].any(axis=0)
        has_moved_on = is_same & differs[statuses].any(axis=0)
        is_newer = has_moved_on.copy()
        for at in statuses:
            texts = block.column(at).cast(pa.string()).fill_null("")
            is_newer &= ~flags(pc.match_substring_regex(texts, PENDING.pattern, ignore_case=True))
        is_other_entry = is_same & differs[np.isin(names, [side_column]) & bool(side_column)].any(
            axis=0
        )
        is_other_entry &= ~differs[likely_amounts(names)[:1]].any(axis=0)
        newer = np.flatnonzero(is_newer)[::-1]
        newer = np.sort(newer[np.unique(rows[newer], return_index=True)[1]])
        return places[newer], np.setdiff1d(places[has_moved_on | is_other_entry], places[newer])

    def screen(self, block: pa.RecordBatch) -> Screened:
        """Each payment against those that are held, and those before it. Nothing is added."""
        misfits, block = self._additions.misfits(block), self._additions.aligned(block)
        if not misfits:
            return self._screen(block)
        places = np.delete(np.arange(len(block)), list(misfits))
        new, repeats, conflicts = self._screen(block.take(places))
        misfits |= {int(places[at]): problem for at, problem in conflicts.items()}
        return Screened(places[new], places[repeats], dict(sorted(misfits.items())))

    def _screen(self, block: pa.RecordBatch) -> Screened:
        places = np.arange(len(block))
        if (at := self._column) is None or not len(block):
            return Screened(places, places[:0], {})
        ids = block.column(at + 3)
        keys, has_key = self._additions.find_keys(at + 1, ids)
        is_given = flags(pc.not_equal(ids.fill_null(""), ""))
        rows = np.where(has_key & is_given, self._rows_of(at, keys), NO_ROW)
        held = np.flatnonzero(rows != NO_ROW)
        keys = keys if has_key.all() else self._keys(at, ids)
        later, first = self._recurrences(block, keys, np.flatnonzero(is_given & (rows == NO_ROW)))
        known = np.concatenate([held, later])
        if not len(known):
            return Screened(places, known, {})
        differs = np.hstack(
            [
                self._differ_from_rows(block.take(held), rows[held]),
                self._values(block.take(later)) != self._values(block.take(first)),
            ]
        )
        names, is_conflict = self._additions.names, self._relevant(differs).any(axis=0)
        conflicts = {
            place: f"has the {self.id_name} {shown(ids[place].as_py())} of another payment, "
            f"whose {names[column]} differs"
            for place, column in sorted(
                zip(known[is_conflict].tolist(), differs.argmax(axis=0)[is_conflict], strict=True)
            )
        }
        return Screened(np.delete(places, known), np.sort(known[~is_conflict]), conflicts)

    def _relevant(self, differs: Array) -> Array:
        """A converted amount does not count, since rates may change."""
        differs[np.isin(self._additions.names, self._additions.schema.converted)] = False
        return differs

    def _index_again(self, at: int) -> None:
        ids = self._additions.keys_in(self._additions.stored_values, at)
        self._stored_rows = ids.argsort()
        self._stored_ids, self._fresh, self._indexed = ids[self._stored_rows], {}, 0
        self._decimals = self._additions.schema.columns[at].decimals

    def _rows_of(self, at: int, keys: Array) -> Array:
        additions = self._additions
        if additions.schema.columns[at].decimals != self._decimals:  # so every code has changed
            self._index_again(at)
        unindexed = additions.keys_in(
            additions.codes[1:, self._indexed : additions.size], at
        ).tolist()
        first, self._indexed = additions.stored_rows + self._indexed, additions.size
        self._fresh.update(zip(unindexed, range(first, first + len(unindexed)), strict=True))
        rows = np.array([self._fresh.get(key, NO_ROW) for key in keys.tolist()], np.int64)
        if len(stored := self._stored_ids):
            ranks = stored.searchsorted(keys)
            is_stored = (rows == NO_ROW) & (stored.take(ranks, mode="clip") == keys)
            rows[is_stored] = self._stored_rows[ranks[is_stored]]
        held = np.flatnonzero(rows != NO_ROW)
        rows[held[additions.are_removed(rows[held])]] = NO_ROW
        return rows

    def _keys(self, at: int, ids: pa.Array) -> Array:
        """For ids that have no keys yet: numbers that are equal where the ids are."""
        if self._additions.schema.columns[at].kind == NUMBER:
            ids = pa.array([id_ and str(Fraction(id_)) for id_ in ids.to_pylist()])
        return np.asarray(pc.dictionary_encode(ids.fill_null("")).indices.to_numpy())

    def _recurrences(self, block: pa.RecordBatch, keys: Array, new: Array) -> tuple[Array, Array]:
        """The places among `new` whose id came earlier in the block, and where it came first."""
        distinct, groups = np.unique(keys[new], return_inverse=True)
        if len(distinct) == len(new):
            return new[:0], new[:0]
        payers, payees = map(self._additions.accounts.plain, block.columns[:2])
        gets_row = flags(pc.not_equal(payers, payees))[new]
        firsts = np.full(len(distinct), len(block))
        np.minimum.at(firsts, groups[gets_row], new[gets_row])
        is_later = new > firsts[groups]
        return new[is_later], firsts[groups][is_later]

    def _differ_from_rows(self, block: pa.RecordBatch, rows: Array) -> Array:
        """By column and payment."""
        additions = self._additions
        held = additions.keys_at(rows)
        ends = np.stack([additions.accounts.find_any_spelling(ids) for ids in block.columns[:2]])
        if not additions.graph.directed:
            ends.sort(axis=0)
            held[:2].sort(axis=0)
        differs = np.zeros(held.shape, bool)
        differs[:2] = ends != held[:2]
        for at, column in enumerate(additions.columns):
            if column.kind != UNREAD:
                keys, has_key = additions.find_keys(at, block.column(at + 2))
                differs[at + 2] = ~has_key | (keys != held[at + 2])
        return differs

    def _values(self, block: pa.RecordBatch) -> Array:
        """By column, in a form that is equal where the values are."""
        additions = self._additions
        ends = [additions.accounts.plain(ids).to_pylist() for ids in block.columns[:2]]
        if not additions.graph.directed:
            ends = [list(map(pick, *ends)) for pick in (min, max)]
        values = [cells.to_pylist() for cells in block.columns[2:]]
        for column, cells in zip(additions.columns, values, strict=True):
            if column.kind == NUMBER:
                cells[:] = [cell and Decimal(cell) for cell in cells]
        return np.array([*ends, *values], object)
