"""Run a phase's batches. Each may be run twice, or at once by two workers, to the same effect."""

import math
import secrets
import shutil
import time
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from agis_core.errors import AgisError
from agis_core.estimate.batch import Paused, ShouldStop, run_or_pause
from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import Schedule
from agis_core.graph import folders
from agis_core.graph.graph import Graph
from agis_core.jobs.kinds import TABLE_KINDS
from agis_core.jobs.planned_table import PlannedTable
from agis_core.jobs.steps import PARTS, Phase
from agis_core.jobs.table_folder import ABOUT, REPORT, Tables
from agis_core.json_text import json_text
from agis_core.report.page import MOST_CASES
from agis_core.scan.cases import Cases
from agis_core.tables import writing
from agis_core.tables.table_plan import Chunks

WEIGHING_SECONDS = 0.25  # between two looks at the size of the job's files


class PhaseBatches:
    """What `Batches` is to a query."""

    nbytes = 0

    def __init__(self, graph: Graph, phase: Phase, tables: Tables, job: str) -> None:
        self._graph, self._tables, self._job = graph, tables, job
        self._folder, self._weighed = tables.unfinished(job), -math.inf
        asked = {"asked": phase.asked, "format": phase.format}
        self._question = TABLE_KINDS[phase.kind].from_dict(asked)
        self._plan = self._question.plan(graph) if phase.name == PARTS else None

    def begin(self, index: int, should_stop: ShouldStop) -> Partial | Paused | None:
        batches = max(self._plan.parts, 1) if self._plan else 1
        if index >= batches:
            return None
        steps, work = self._write_part(index) if self._plan else self._write_table(), 0

        def advance(should_stop: ShouldStop) -> bool:
            nonlocal work
            began = time.thread_time_ns()
            with folders.writing_to(self._tables.folder):
                has_ended = not any(self._weigh() or should_stop() for _ in steps)
            work += time.thread_time_ns() - began
            return has_ended

        def finish() -> Partial:
            about = None if self._plan else (self._tables.finished(self._job) / ABOUT).read_text()
            return Partial(index, Schedule(0, batches, 1), work, about=about)

        return run_or_pause(advance, finish, should_stop)

    def _part(self, number: int) -> Path:
        """Another build may cut the work differently."""
        return self._folder / f"{fingerprint()}-{number}"

    def _draft(self) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / f"draft-{secrets.token_hex(8)}"

    def _write_part(self, number: int) -> Iterator[None]:
        """Each chunk is the number of its arrays and then those. A 0 ends the file."""
        assert self._plan is not None
        with (draft := self._draft()).open("wb") as file:
            for chunk in self._plan.part(number) if self._plan.parts else ():
                for array in [np.array(len(chunk)), *chunk] if chunk else ():
                    np.save(file, array, allow_pickle=False)
                yield
            np.save(file, 0)
        folders.publish(draft, self._part(number))

    def _chunks(self, parts: int) -> Chunks:
        for number in range(parts):
            if not self._part(number).exists():
                raise AgisError(
                    f"A part of the table is not in {self._tables.folder}; "
                    "every worker must have the same folder as its AGIS_TABLES_DIR."
                )
            with self._part(number).open("rb") as file:
                while arrays := int(np.load(file)):
                    yield number, [np.load(file) for _ in range(arrays)]

    def _write_table(self) -> Iterator[None]:
        finished = self._tables.finished(self._job)
        if not finished.exists():
            (draft := self._draft()).mkdir()
            yield from self._fill(draft)
            self._weigh(is_due=True)
            finished.parent.mkdir(exist_ok=True)
            if not finished.exists():
                folders.publish(draft, finished)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _fill(self, draft: Path) -> Iterator[None]:
        question, format_ = self._question, self._question.format
        planned = PlannedTable(self._graph, question.request, question.plan(self._graph))
        first: list[pa.RecordBatch] = []  # the cases of a report

        def batches() -> Generator[pa.RecordBatch | None, None, None]:
            for batch in planned.batches(self._chunks(planned.plan.parts)):
                if batch is not None and question.kind == "scan":
                    first.extend([batch] * (sum(map(len, first)) < MOST_CASES))
                yield batch

        with (table := draft / self._tables.table(self._job, format_).name).open("wb") as sink:
            yield from writing.write(batches(), planned.about, sink, format_)
        if first:
            cases = Cases(writing.described(pa.Table.from_batches(first), planned.about()))
            (draft / REPORT).write_bytes(cases.html().encode())
        (draft / ABOUT).write_text(json_text(planned.about() | {"bytes": table.stat().st_size}))

    def _weigh(self, *, is_due: bool = False) -> bool:
        """Never a reason to pause."""
        if is_due or time.monotonic() - self._weighed > WEIGHING_SECONDS:
            if folders.size_of(self._folder) > self._tables.most_each:
                raise AgisError(
                    f"The table and its parts take more than the {self._tables.most_each:,} bytes "
                    "of AGIS_MAX_TABLE_SIZE; narrow the query, or give it a limit."
                )
            self._weighed = time.monotonic()
        return False
