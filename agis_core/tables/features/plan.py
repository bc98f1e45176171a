"""Put the sources of features together into one table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from agis_core.graph.currencies import currencies_of
from agis_core.graph.graph import Graph
from agis_core.kernels.tables.completed import count_rings, measure_widths
from agis_core.query.mixing import Mixing
from agis_core.query.query import Query
from agis_core.tables.columns import Columns, batch_of
from agis_core.tables.defaults import amount_in, note_on_no_amounts, usual_options
from agis_core.tables.features.completed import RINGS, completed
from agis_core.tables.features.history import Habits, Recent
from agis_core.tables.features.request import FeaturesRequest
from agis_core.tables.features.roles import Roles
from agis_core.tables.features.sources import Source
from agis_core.tables.features.totals import Totals
from agis_core.tables.features.widths import Centres, Reached, Widest
from agis_core.tables.partitions import warn_if_long
from agis_core.tables.table_plan import Array, Chunk, Chunks, TablePlan
from agis_core.tables.windows import Windows

ROWS_A_BATCH = 1 << 15


class Features(TablePlan):
    def __init__(self, graph: Graph, request: FeaturesRequest) -> None:
        super().__init__()
        self._graph, self._by_payment = graph, request.by_payment
        self._columns = Columns(graph, request.first_query.options)
        self.notes += self._columns.notes_on_histories()
        self._is_default = not request.patterns
        sources = self._default(request) if self._is_default else map(self._of, request.queries)
        self._sources = list(sources)
        self._parts = [
            (at, n) for at, source in enumerate(self._sources) for n in range(source.parts)
        ]
        self.parts = len(self._parts)

    def part(self, number: int) -> Iterator[Chunk]:
        source, own = self._parts[number]
        return self._sources[source].part(own)

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        columns = self._columns
        size = columns.payments if self._by_payment else columns.accounts
        filled = [[(f, np.zeros(size, f.dtype)) for f in each.features] for each in self._sources]
        for number, (first, places, *values) in chunks:
            own, places = filled[self._parts[number][0]][first[0] :], places.astype(np.intp)
            for (feature, column), each in zip(own, values, strict=False):
                feature.merge.at(column, places, each)
            yield None
        named = [(feature.name, column) for own in filled for feature, column in own]
        order = self._order(size)
        for start in range(0, max(size, 1), ROWS_A_BATCH):
            places = order[start : start + ROWS_A_BATCH]
            found = [(name, column[places]) for name, column in named]
            yield batch_of(self._names(places), _with_ratios(found) if self._is_default else found)

    def _order(self, size: int) -> Array:
        if self._by_payment:
            return self._columns.rows.times().argsort(kind="stable")
        ids = self._columns.all_ids
        return ids.to_numpy().argsort() if pa.types.is_integer(ids.type) else np.arange(size)

    def _names(self, places: Array) -> list[tuple[str, pa.Array]]:
        """The columns that say whose row it is."""
        columns = self._columns
        if not self._by_payment:
            return [("id", columns.ids(places))]
        payer, payee = columns.schema.ends or ("", "")
        return [
            (payer or "payer", columns.ids(columns.rows.payers(places))),
            (payee or "payee", columns.ids(columns.rows.payees(places))),
            *columns.of_payments(places).items(),
        ]

    def _of(self, query: Query) -> Source:
        self.notes += query.notes_on(self._graph)
        if not query.options.description.width:
            return self._roles(query)
        windows = Windows(self._graph, query)
        if self._by_payment:
            return Reached(windows, query.ties, query.pattern)
        return Centres(windows, query.pattern)

    def _roles(self, query: Query) -> Roles:
        roles = Roles(self._graph, query, self._by_payment, has_roles=not self._is_default)
        warn_if_long(query, roles.work)
        return roles

    def _default(self, request: FeaturesRequest) -> Iterator[Source]:
        graph, columns = self._graph, self._columns
        options, notes = usual_options(graph, request.options)
        request, amount = replace(request, options=options), amount_in(graph, request.amount)
        self.notes += notes
        if amount is None:
            self.notes.append(note_on_no_amounts(graph, "there are no sums"))
        self.notes += columns.notes_on_sums(amount)
        self.notes += Mixing(graph, request.first_query.options).notes()
        if mixed := currencies_of(graph, amount):
            self.notes.append(mixed.note("the features"))

        def windows(pattern: str) -> Windows:
            return Windows(graph, request.query(pattern))

        rings = (self._roles(request.query(f"ring-{length}")) for length in RINGS)
        if self._by_payment:
            own = request.first_query.options
            yield Recent(graph, own, amount)
            yield from completed(graph, own, count_rings) or rings
            yield from completed(graph, own, measure_widths) or [
                Reached(windows("scatter-gather-2+"), own.ties, "scatter-gather")
            ]
            yield Habits(graph, own, amount)
        else:
            yield Widest(windows("fan-in-1+"), "payers")
            yield Widest(windows("fan-out-1+"), "payees")
            yield Totals(windows("gather-scatter-1+"), columns, amount)
            yield from rings
            yield Widest(windows("scatter-gather-2+"), "scatter-gather")


def _with_ratios(found: list[tuple[str, Array]]) -> Iterator[tuple[str, Array | pa.Array]]:
    """After each sum out, its ratio to the sum in. That is missing where nothing came in."""
    by_name = dict(found)
    for name, values in found:
        yield name, pa.array(values, from_pandas=True)  # NaN is missing
        if (owner := name.removesuffix("sum_out")) != name:
            received = by_name[f"{owner}sum_in"]
            ratios = np.divide(values, received, np.zeros(len(values)), where=received != 0)
            yield f"{owner}out_over_in", pa.array(ratios, mask=received == 0)
