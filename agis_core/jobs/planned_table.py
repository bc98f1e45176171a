"""From an inquiry to its survey, and from a survey's chunks to a table that describes itself."""

from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.release import RELEASE
from agis_core.scan.plan import Scan
from agis_core.tables.columns import Columns
from agis_core.tables.features.plan import Features
from agis_core.tables.matches import plan_matches
from agis_core.tables.metadata import FORMAT
from agis_core.tables.request import TableRequest
from agis_core.tables.table_plan import Chunks, TablePlan

PLANNERS: dict[str, Callable[[Graph, Any], TablePlan]] = {
    "matches": plan_matches,
    "features": Features,
    "scan": Scan,
}


class Finding:
    def __init__(self, graph: Graph, inquiry: TableRequest) -> None:
        self.survey = PLANNERS[inquiry.kind](graph, inquiry)
        self.survey.notes += Columns(graph).notes_on_values()
        self.rows = 0
        self._inquiry, self._version = inquiry, graph.version

    def batches(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        for batch in self.survey.table(chunks):
            self.rows += 0 if batch is None else len(batch)
            yield batch

    def about(self) -> dict[str, Any]:
        """Final once the batches have ended."""
        return {
            "format": FORMAT,
            "kind": self._inquiry.kind,
            "asked": self._inquiry.to_dict(),
            "graph_version": self._version,
            "release": RELEASE,
            "rows": self.rows,
            "complete": self.survey.is_complete,
            "notes": list(dict.fromkeys(self.survey.notes)),
            "summary": self.survey.summary,
        }
