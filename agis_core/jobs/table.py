"""A job that writes a table."""

import json
import os
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from agis_core.estimate.baseline import ANSWERED
from agis_core.estimate.result import Result, Status
from agis_core.graph import folders, overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls, StoppedError
from agis_core.jobs.question import Question
from agis_core.jobs.steps import PARTS, TABLE, Phase, PhaseProgress, Step
from agis_core.tables.formats import format_for
from agis_core.tables.request import TableRequest
from agis_core.tables.table_plan import TablePlan

if TYPE_CHECKING:
    import pyarrow as pa

Text = str | os.PathLike[str]
Request = TypeVar("Request", bound=TableRequest)

TOLD_OF_A_TABLE = ("rows", "bytes", "complete", "notes", "summary", "graph_version", "release")


@dataclass(frozen=True)
class TableQuestion(Question[Request]):
    """Its rounds are any estimates of the table's size, its parts, and then the table."""

    format: str = "parquet"  # in which the pipeline writes it

    def __init_subclass__(cls) -> None:
        cls.kind, cls.takes = cls.request_type.kind, cls.request_type.takes

    @abstractmethod
    def plan(self, graph: Graph) -> TablePlan:
        """Import the plan in here: the API and the aggregator must not need numba."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        return cls(cls.request_type.of(given))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        return cls(cls.request_type(**values["asked"]), values["format"])

    def to_dict(self) -> dict[str, Any]:
        return {"asked": self.request.to_dict(), "format": self.format}

    def first_round(self) -> Sequence[Step]:
        return self.request.estimates() or self.next_round(0, [])

    def next_round(self, rounds_done: int, results: Sequence[Any]) -> Sequence[Step]:
        done = sum(isinstance(each, PhaseProgress) for each in results)
        phases = () if self._refusal(results) else (PARTS, TABLE)[done : done + 1]
        return [Phase(each, self.kind, **self.to_dict()) for each in phases]

    def answer(self, results: Sequence[Any], seconds: float) -> dict[str, Any]:
        refusal, latest = self._refusal(results), results[-1]
        parts = next((each for each in results if isinstance(each, PhaseProgress)), None)
        about = json.loads(latest.about or "{}") if isinstance(latest, PhaseProgress) else {}
        status = Status.FAILED if refusal else latest.status
        stopped = {Status.CANCELLED: StoppedError.CANCELLED, Status.TIMEOUT: StoppedError.TIMED_OUT}
        return self.to_dict() | {
            "status": status.value,
            "parts": parts and parts.batches,
            "parts_done": parts.done if parts else 0,
            **{name: about.get(name) for name in TOLD_OF_A_TABLE},
            "seconds": seconds,
            "reason": refusal or stopped.get(status),
        }

    def table(self, graph: Graph, controls: Controls, out: Text | None = None) -> "pa.Table":
        """Make it in this process. With `out` the rows go to that file, and are not returned."""
        from agis_core.jobs import local
        from agis_core.tables import writing

        overwrites.reading(getattr(graph, "inputs", ()))
        if out is None:
            return local.as_table(graph, self.request, self.plan, controls)
        format_ = format_for(Path(out), None)
        with folders.whole_file(Path(out)) as sink:
            about = local.to_stream(graph, self.request, self.plan, controls, sink, format_)
        return writing.described(None, about)

    def _refusal(self, results: Sequence[Any]) -> str | None:
        counts = (each for each in results if isinstance(each, Result))
        return self.request.refusal([each for each in counts if each.status in ANSWERED])
