"""Every match of a query, its first few, or a uniform sample."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np
import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.tables.columns import Columns, batch_of, in_lists
from agis_core.tables.matches_request import MatchesRequest
from agis_core.tables.partitions import listing_problem, partitions_of, warn_if_long
from agis_core.tables.sampling import Matches, RejectionSampler, priorities_of
from agis_core.tables.table_plan import PAUSE, Array, Chunk, Chunks, TablePlan
from agis_core.tables.windows import Wide, Windows, members

Block = TypeVar("Block", Matches, Wide)

FAR_MORE = 8  # with so many times the limit expected, one part soon has them all
FEW_MATCHES, BEARABLE_WORK = 1e6, 1e11


class _Listing(TablePlan, Generic[Block]):
    """Its sources each give blocks of matches. One part runs one source, or else all of them."""

    def __init__(
        self, graph: Graph, request: MatchesRequest, sources: int, expected: float
    ) -> None:
        super().__init__()
        self._query = request.first_query
        self._columns = Columns(graph, self._query.options)
        self._limit, self._sample, self._sources = request.limit, request.sample, sources
        self.notes += self._query.notes_on(graph) + self._columns.notes_on_histories()
        is_short = self._limit is not None and expected > FAR_MORE * self._limit
        self.parts = min(sources, 1) if is_short else sources

    @abstractmethod
    def _blocks(self, source: int) -> Iterator[Block | None]: ...

    @abstractmethod
    def _block(self, chunk: Chunk | None) -> Block:
        """From a chunk; or an empty one."""

    @abstractmethod
    def _keys(self, block: Block) -> Array:
        """For each match, a row of numbers that no other has."""

    @abstractmethod
    def _batch(self, block: Block) -> pa.RecordBatch: ...

    def part(self, number: int) -> Iterator[Chunk]:
        sources = [number] if self.parts == self._sources else range(self._sources)
        blocks: Iterator[Block | None] = (b for source in sources for b in self._blocks(source))
        # One match more than is wanted shows that some were left out.
        if self._sample:
            blocks = self._bottom_k(blocks, self._sample + 1)
        elif self._limit:
            blocks = self._first(blocks, self._limit + 1)
        for block in blocks:
            yield block if block and len(self._keys(block)) else PAUSE

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        yield self._batch(self._block(None))
        blocks: Iterator[Block | None] = (self._block(chunk) for _, chunk in chunks)
        if self._sample:
            blocks = self._bottom_k(blocks, self._sample)
        elif self._limit:
            blocks = self._first(blocks, self._limit)
        for block in blocks:
            yield block and self._batch(block)
        if self._sample and not self.is_complete:
            seed = self._query.seed
            self.notes.append(f"This is a uniform sample of {self._sample:,}, with seed {seed}.")
        elif not self.is_complete:
            self.notes.append(f"These are the first {self._limit:,} matches, and there are more.")

    def _first(self, blocks: Iterator[Block | None], most: int) -> Iterator[Block | None]:
        for block in blocks:
            if block and (size := len(self._keys(block))) > most:
                self.is_complete = False
                yield block.take(np.arange(most))
                return
            most -= size if block else 0
            yield block

    def _bottom_k(self, blocks: Iterator[Block | None], most: int) -> Iterator[Block | None]:
        """The matches with the lowest priorities, in the order in which they came."""
        kept: list[tuple[Block, Array]] = []
        threshold, held = np.uint64(2**64 - 1), 0

        def lowest(block: Block, priorities: Array) -> tuple[Block, Array]:
            places = np.flatnonzero(priorities <= threshold)
            return block.take(places), priorities[places]

        def thin() -> None:
            nonlocal threshold, held, kept
            self.is_complete = False
            threshold = np.partition(np.concatenate([own for _, own in kept]), most - 1)[most - 1]
            kept, held = [lowest(block, own) for block, own in kept if own.min() <= threshold], most

        for block in blocks:
            if block:
                block, own = lowest(block, priorities_of(self._keys(block), self._query.seed))
                if len(own):
                    kept.append((block, own))
                    held += len(own)
            if held > 2 * most:
                thin()
            yield None
        if held > most:
            thin()
        yield from (block for block, _ in kept)


class _Shapes(_Listing[Matches]):
    def __init__(self, graph: Graph, request: MatchesRequest) -> None:
        query = request.first_query
        problem = listing_problem(graph, query)
        self._motifs, self._partitions = query.options.motifs, partitions_of(problem)
        work = sum(partition.work for partition in self._partitions)
        self._sampler = RejectionSampler.if_cheaper(
            graph, problem, query.seed, request.sample, work
        )
        if request.sample and not self._sampler:
            warn_if_long(query, work)
        expected = sum(partition.matches for partition in self._partitions)
        super().__init__(graph, request, 1 if self._sampler else len(self._partitions), expected)
        is_small = expected < FEW_MATCHES and work < BEARABLE_WORK
        self.seems_small = is_small and bool(request.estimates())

    def _blocks(self, source: int) -> Iterator[Matches | None]:
        if self._sampler:
            yield from self._sampler.blocks()
            return
        partition = self._partitions[source]
        for listed in partition.blocks():
            yield Matches(np.array([partition.motif]), listed.accounts, listed.rows)

    def _block(self, chunk: Chunk | None) -> Matches:
        motif = self._motifs[-1]
        accounts, rows = (np.empty((0, n), np.int32) for n in (motif.shape.size, len(motif.edges)))
        return Matches._make(chunk or (np.array([len(self._motifs) - 1]), accounts, rows))

    def _keys(self, block: Matches) -> Array:
        return block.rows

    def _batch(self, block: Matches) -> pa.RecordBatch:
        columns, motif, size = self._columns, self._motifs[block.motif[0]], len(block.rows)
        own = dict(zip(motif.shape.names, map(columns.ids, block.accounts.T), strict=True))
        for edge, rows in zip(motif.edges, block.rows.T, strict=True):
            own |= columns.of_payments(rows.astype(np.intp), f"{edge.name}.")
        if len(self._motifs) == 1:
            return batch_of(own.items())
        # A shorter match leaves empty the columns that only longer ones have.
        longest, none = self._motifs[-1], np.empty(0, np.intp)
        every = dict.fromkeys(longest.shape.names, columns.ids(none))
        for edge in dict.fromkeys(e.name for each in self._motifs[::-1] for e in each.edges):
            every |= columns.of_payments(none, f"{edge}.")
        filled = ((n, own[n] if n in own else pa.nulls(size, v.type)) for n, v in every.items())
        return batch_of(filled, [("edges", np.full(size, len(motif.edges)))])


class _Centres(_Listing[Wide]):
    def __init__(self, graph: Graph, request: MatchesRequest) -> None:
        self._windows = Windows(graph, request.first_query)
        super().__init__(graph, request, len(self._windows.shards), 0)

    def _blocks(self, source: int) -> Iterator[Wide | None]:
        return self._windows.widest(self._windows.shards[source])

    def _block(self, chunk: Chunk | None) -> Wide:
        return Wide._make(chunk) if chunk else self._windows.nothing

    def _keys(self, block: Wide) -> Array:
        return block.centres

    def _batch(self, block: Wide) -> pa.RecordBatch:
        columns, size, arms = self._columns, len(block.widths), self._windows.arms
        centre = self._windows.width.centre
        found = list(zip(centre, map(columns.ids, block.centres.T), strict=True))
        found.append(("width", block.widths))
        for arm in arms:
            owners, accounts = members(block, arm)
            found.append((arm.name, in_lists(owners, size, columns.ids(accounts))))
        for arm, edge in [(each, at) for each in arms for at in each.edges]:
            own, prefix = block.edges == edge, f"e{edge + 1}."
            owners, rows = block.owners[own], block.rows[own]
            order = np.lexsort((columns.rows.times(rows), owners))
            values = [(prefix + arm.name, columns.ids(block.others[own][order]))]
            values += columns.of_payments(rows[order], prefix).items()
            found += ((name, in_lists(owners, size, each)) for name, each in values)
        return batch_of(found)


def plan_matches(graph: Graph, request: MatchesRequest) -> TablePlan:
    is_open = request.first_query.options.description.width is not None
    return _Centres(graph, request) if is_open else _Shapes(graph, request)
