"""A baseline's graphs, with times shuffled or edges rewired. A seed and a number fix each."""

from dataclasses import replace
from typing import Any

import numpy as np

from agis_core.estimate.baseline import SHUFFLED, change_for
from agis_core.estimate.cancellation import check_cancelled
from agis_core.graph.arrays import Array
from agis_core.graph.graph import OUT, Graph, frozen
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.payments.structs import PAID
from agis_core.kernels.rng import State
from agis_core.kernels.run import shuffling
from agis_core.payments.rows import rows_of
from agis_core.prepare import statistics
from agis_core.prepare.passes import Tools
from agis_core.prepare.payments.indexing import Unsorted, index_payments
from agis_core.query.query import Query

STREAMS = 1 << 56  # apart from those of batches and pilots
TRIES_AN_EDGE, TRIES_AT_ONCE = 10, 1 << 16


class _Arrays(dict[str, Array]):
    def allocate(self, name: str, dtype: Any, shape: Any) -> Array:
        check_cancelled(may_wait=False)
        return self.setdefault(name, np.zeros(shape, dtype))


def randomized(graph: Graph, query: Query, threads: int) -> tuple[Graph, int]:
    """With the bytes that it does not share with the graph. Accounts keep their numbers."""
    rng, made = np.zeros(1, np.uint64), _Arrays()
    shuffling.start(rng, query.seed, STREAMS + query.copy)
    lists = None if query.options.is_static else payments_of(graph).lists
    rows = _unsorted(graph) if lists else None
    if rows and change_for(graph, query) == SHUFFLED:
        dated = rows.times[is_dated := rows.times != NO_TIME]
        shuffling.shuffle(dated, rng)
        rows.times[is_dated] = dated
    else:
        made["neighbors"] = _rewired(graph, rows, rng)
    if rows:
        index_payments(rows, graph.base.id_rank, graph.directed, made.allocate, threads)
    kept = dict(graph.arrays)
    if "neighbors" in made:
        base = graph.base._replace(neighbors=frozen(made["neighbors"]))
        tools = Tools(made.allocate, threads, lambda *_: check_cancelled(may_wait=False))
        statistics.derive(base, tools)
    else:
        kept |= graph.statistics._asdict()  # which an appended graph derives only when asked
    arrays = kept | {name: frozen(array) for name, array in made.items()}
    return replace(graph, arrays=arrays), sum(array.nbytes for array in made.values())


def _unsorted(graph: Graph) -> Unsorted:
    """The payments, between vertices."""
    rows, vertices = rows_of(graph), graph.base.id_vertex
    paid = rows.listed(PAID, range(rows.accounts))
    ends = np.stack([vertices[paid.owners], vertices[paid.others]])
    return Unsorted(ends, paid.times.copy(), rows.all_codes(paid.rows))


def _rewired(graph: Graph, rows: Unsorted | None, rng: State) -> Array:
    """The new neighbours. A pair's payments move with it.

    Pairs that pay each other swap among themselves, so every list keeps its length.
    """
    offsets = graph.base.offsets[OUT]
    starts = np.arange(graph.vertices).repeat(np.diff(offsets))
    arcs = np.column_stack([starts, graph.base.neighbors[offsets[0] : offsets[-1]]])
    is_mutual = np.isin(_keys(arcs[:, ::-1]), _keys(arcs), assume_unique=True)
    one_way = arcs[~is_mutual]
    before = np.concatenate([one_way, arcs[is_mutual & (arcs[:, 0] < arcs[:, 1])]])
    edges, table = before.copy(), np.full(2 << len(before).bit_length(), shuffling.EMPTY)
    shuffling.note_edges(edges, table)
    one_way, mutual = np.split(edges, [len(one_way)])
    for own in (one_way, mutual):
        for done in range(0, tries := TRIES_AN_EDGE * len(own), TRIES_AT_ONCE):
            check_cancelled(may_wait=False)
            shuffling.swap_ends(own, own is mutual, table, min(tries - done, TRIES_AT_ONCE), rng)
    if rows:
        old, new = (np.concatenate([each, each[:, ::-1]]) for each in (before, edges))
        order = _keys(old).argsort()
        rows.ends[:] = new[order[_keys(old)[order].searchsorted(_keys(rows.ends.T))]].T
    arcs = np.concatenate([edges, mutual[:, ::-1]])
    kinds = [np.concatenate([edges, edges[:, ::-1]])]
    if graph.directed:
        kinds += [arcs, arcs[:, ::-1]]
    return np.concatenate([np.sort(_keys(each)) for each in kinds]).astype(np.int32)


def _keys(pairs: Array) -> Array:
    return np.asarray(pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1])
