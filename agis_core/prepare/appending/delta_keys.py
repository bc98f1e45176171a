"""The hashes by which a delta finds those of its rows that concern new ones.

Rows that have nothing to do with each other may share a hash, which costs only time. Deltas hold
these hashes, so another way to make them needs another format.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.arrays import Array
from agis_core.graph.graph import ANY, Graph
from agis_core.graph.ranges import seek
from agis_core.graph.schema import NUMBER, UNREAD
from agis_core.kernels.prepare.adjacency import hash_ids
from agis_core.prepare.appending.additions import Additions, only_numbers
from agis_core.prepare.appending.changes import ACCOUNTS, DROP, VOIDS, Change
from agis_core.prepare.payments.id_column import named_as_ids
from agis_core.read import spelling
from agis_core.read.cells import string_buffers
from agis_core.read.values import shortest

ID, END, ACCOUNT = 1, 2, 3  # salts
ODD = 0x1E3779B97F4A7C15
EVERY_SPELLING = [each.name for each in spelling.SPELLINGS]

Keyed = tuple[Array, Array]  # hashes, and the row that each is of


class DeltaKeys:
    """`stored` has no additions, and gets none."""

    def __init__(self, stored: Additions) -> None:
        self._stored, columns = stored, stored.schema.columns
        self._id_kinds = {columns[at].kind for at in named_as_ids(columns)}

    def of(self, change: Change) -> Iterator[Keyed]:
        batch, rows = change.batch, np.arange(len(change.batch))
        if change.kind == ACCOUNTS:
            yield self._of_new_accounts(batch.column(0), rows)[0]
        elif change.kind == VOIDS:
            yield from ((_of_ids(batch.column(0), kind), rows) for kind in self._id_kinds)
        elif change.kind != DROP:
            yield from ((keys, rows) for keys in self.of_ids(batch))
            yield from self._of_ends(batch, rows)

    def of_ids(self, block: pa.RecordBatch) -> Iterator[Array]:
        columns = self._stored.schema.columns
        for at in named_as_ids(columns):
            if at + 3 < block.num_columns and block.schema.names[at + 3].isdigit():
                yield _of_ids(block.column(at + 3), columns[at].kind)

    def of_accounts(self, ids: pa.Array) -> Array:
        """The same for any two that may be spellings of one."""
        return _hashed(self._stored.accounts.plain(ids, EVERY_SPELLING), ACCOUNT)

    def times_of_rows(self, block: pa.RecordBatch) -> Array:
        """The stored times of its payments, but for self-loops."""
        payers, payees = map(self._stored.accounts.plain, block.columns[:2])
        times = block.column(2).filter(pc.not_equal(payers, payees))
        return self._stored.find_keys(0, times)[0]

    def _of_ends(self, block: pa.RecordBatch, rows: Array) -> Iterator[Keyed]:
        """Each payment by its accounts and time; and each new account and pair, once."""
        stored, ids = self._stored, pa.concat_arrays(block.columns[:2])
        keyed, ends = self._of_new_accounts(ids, np.tile(rows, 2))
        yield keyed
        pairs = _hashed(stored.accounts.plain(ids), END).reshape(2, -1).sum(axis=0)
        is_timed = stored.columns[0].kind != UNREAD
        times = stored.find_keys(0, block.column(2))[0] if is_timed else 0
        yield pairs * ODD + times, rows
        new = np.flatnonzero(~are_joined(stored.graph, ends.reshape(2, -1)))
        new = new[np.unique(pairs[new], return_index=True)[1]]
        yield pairs[new], new

    def _of_new_accounts(self, ids: pa.Array, rows: Array) -> tuple[Keyed, Array]:
        numbers = self._stored.accounts.find_any_spelling(ids)
        new = np.flatnonzero(numbers < 0)
        new = new[np.unique(_hashed(ids.take(new), ACCOUNT), return_index=True)[1]]
        return (self.of_accounts(ids.take(new)), rows[new]), numbers


def are_joined(graph: Graph, ends: Array) -> Array:
    """Whether the stored graph has an edge between each two accounts, in either direction."""
    base, is_joined = graph.base, np.zeros(ends.shape[1], bool)
    known = np.flatnonzero(((ends >= 0) & (ends < graph.vertices)).all(axis=0))
    low, high = np.sort(base.id_vertex[ends[:, known]], axis=0)  # the lower has the shorter list
    first, end = base.offsets[ANY, low], base.offsets[ANY, low + 1]
    at = seek(base.neighbors, first, end, high)
    is_joined[known[at < end]] = base.neighbors[at[at < end]] == high[at < end]
    return is_joined


def _of_ids(ids: pa.Array, kind: str) -> Array:
    ids = ids.cast(pa.string())
    ids = shortest(only_numbers(ids).fill_null("")) if kind == NUMBER else ids.fill_null("")
    return _hashed(ids, ID)


def _hashed(texts: pa.Array, salt: int) -> Array:
    hashes = np.empty(len(texts), np.int64)
    hash_ids(*string_buffers(texts), salt, hashes)
    return hashes
