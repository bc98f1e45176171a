"""Read the payments that are sent to a named graph, and check them against its version."""

from contextlib import suppress
from typing import TYPE_CHECKING

from agis_core.catalog.catalog import Catalog, GraphLine
from agis_core.errors import AgisError, InputError
from agis_core.graph.graph import Graph

if TYPE_CHECKING:
    from agis_core.prepare.appending.records import RecordsRead


class Reader:
    def __init__(self, line: GraphLine, graph: Graph) -> None:
        # These load Arrow, which a pipeline that takes no payments has no need of.
        from agis_core.prepare.appending.input_schema import InputSchema
        from agis_core.prepare.appending.records import RecordReader
        from agis_core.prepare.payments.id_column import named_as_ids

        inputs, keeps_days = InputSchema(graph), line.lineage.keep_days is not None
        self.line, self.read, self.admission = line, RecordReader(inputs).read, None
        self._has_ids = bool(named_as_ids(inputs.schema.columns))
        if keeps_days or self._has_ids:
            from agis_core.prepare.appending.admission import Admission  # and this loads numba

            self.admission = Admission(graph, inputs, checks_times=keeps_days)

    def objections(self, reading: "RecordsRead", *, checks_ids: bool = True) -> dict[int, str]:
        """What the version has against payments that could be read, by their places."""
        if not self.admission or not reading.block:
            return {}
        refusals = self.admission.refusals(reading.block, checks_ids=checks_ids)
        return {reading.places[at]: why for at, why in refusals.items()}

    def require_ids(self) -> None:
        from agis_core.prepare.appending.corrections import NO_IDS

        if not self._has_ids:
            raise InputError(NO_IDS)

    def knows_ids(self, voided: bytes | None) -> bool:
        """Given the feed's last void. If the version lacks it, only a worker can tell."""
        return int(voided or 0) <= self.line.lineage.streamed

    @staticmethod
    def new_columns(reading: "RecordsRead") -> str:
        from agis_services.feeds.new_columns import in_block

        return in_block(reading.block) if reading.block else ""


class Readers:
    """No request waits for a fold's version: what an older one lets pass is found in the feed."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._made: dict[str, Reader] = {}

    def get(self, line: GraphLine) -> Reader | None:
        if reader := self._made.get(line.entry.name):
            own, wanted = reader.line.lineage, line.lineage
            if (own.origin, own.edits) == (wanted.origin, wanted.edits):
                return reader
        return None

    def make(self, line: GraphLine, graph: Graph) -> Reader:
        """It may sort all the graph's ids."""
        reader = self._made[line.entry.name] = Reader(line, graph)
        return reader

    def follow_folds(self) -> None:
        """Call this now and then. It also lets go of the versions that are replaced."""
        lines = self._catalog.lines() if self._made else {}
        for name, reader in list(self._made.items()):
            if (line := lines.get(name)) is None or not self.get(line):
                self._made.pop(name, None)
            elif line != reader.line:  # a fold may have added ids, or a column
                with suppress(AgisError):  # this host may see the version late
                    self.make(line, self._catalog.open(line.entry.version))
