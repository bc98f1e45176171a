"""The tables of a reach and of a path."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.tables.columns import Columns, batch_of
from agis_core.tables.request import account_in
from agis_core.tables.table_plan import Chunks, UndividedPlan
from agis_core.tracing.reach import Walk
from agis_core.tracing.requests import PathRequest, ReachRequest


class ReachPlan(UndividedPlan):
    def __init__(self, graph: Graph, request: ReachRequest) -> None:
        super().__init__()
        self._graph, self._request = graph, request
        self.notes += request.notes_on(graph)

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        graph, walk = self._graph, Walk(self._graph, self._request)
        yield from walk.run([account_in(graph, user_id) for user_id in self._request.sources])
        columns, is_seen = Columns(graph), np.zeros(graph.vertices, bool)
        for hops, level in enumerate(walk.levels):
            accounts = np.sort(level.accounts[~is_seen[level.accounts]])
            accounts = accounts[np.diff(accounts, prepend=-1) != 0]
            is_seen[accounts] = True
            yield batch_of([("id", columns.ids(accounts)), ("hops", np.full(len(accounts), hops))])


class PathPlan(UndividedPlan):
    def __init__(self, graph: Graph, request: PathRequest) -> None:
        super().__init__()
        self._graph, self._request = graph, request
        self.notes += request.notes_on(graph)

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        graph, request, columns = self._graph, self._request, Columns(self._graph)
        walk, goal = Walk(graph, request), account_in(graph, request.destination)
        yield from walk.run([account_in(graph, request.origin)], goal)
        if goal in walk.levels[-1].accounts:
            rows = walk.path_to(goal)
        else:
            rows = np.empty(0, np.int64)
            self.notes.append(f"No such path leads from {request.origin} to {request.destination}.")
        yield batch_of(
            [
                ("hop", np.arange(len(rows)) + 1),
                ("payer", columns.ids(columns.rows.payers(rows))),
                ("payee", columns.ids(columns.rows.payees(rows))),
            ],
            columns.of_payments(rows).items(),
        )
