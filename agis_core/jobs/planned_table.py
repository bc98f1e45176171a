"""From the chunks of a plan to a table that describes itself."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.release import RELEASE
from agis_core.tables.columns import Columns
from agis_core.tables.metadata import FORMAT
from agis_core.tables.request import TableRequest
from agis_core.tables.table_plan import Chunks, TablePlan


class PlannedTable:
    def __init__(self, graph: Graph, request: TableRequest, plan: TablePlan) -> None:
        self.plan = plan
        plan.notes += Columns(graph).notes_on_values()
        self.rows = 0
        self._request, self._version = request, graph.version

    def batches(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        for batch in self.plan.table(chunks):
            self.rows += 0 if batch is None else len(batch)
            yield batch

    def about(self) -> dict[str, Any]:
        """Final once the batches have ended."""
        return {
            "format": FORMAT,
            "kind": self._request.kind,
            "asked": self._request.to_dict(),
            "graph_version": self._version,
            "release": RELEASE,
            "rows": self.rows,
            "complete": self.plan.is_complete,
            "notes": list(dict.fromkeys(self.plan.notes)),
            "summary": self.plan.summary,
        }
