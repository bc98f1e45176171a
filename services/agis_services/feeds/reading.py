"""Read the payments that are sent to a named graph."""

from typing import TYPE_CHECKING

from agis_core.catalog.catalog import GraphLine
from agis_core.graph.graph import Graph

if TYPE_CHECKING:
    from agis_core.prepare.appending.records import RecordReader


class Readers:
    """A fold does not change how payments are read, so no request waits for its version."""

    def __init__(self) -> None:
        self._made: dict[str, tuple[tuple[int, int], RecordReader]] = {}

    def get(self, line: GraphLine) -> "RecordReader | None":
        edition, reader = self._made.get(line.entry.name, (None, None))
        return reader if edition == (line.lineage.origin, line.lineage.edits) else None

    def make(self, line: GraphLine, graph: Graph) -> "RecordReader":
        # These load Arrow, which a pipeline that takes no payments has no need of.
        from agis_core.prepare.appending.form import Form
        from agis_core.prepare.appending.records import RecordReader

        reader = RecordReader(Form(graph))
        self._made[line.entry.name] = (line.lineage.origin, line.lineage.edits), reader
        return reader
