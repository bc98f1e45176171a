"""The folder of tables, which the workers write and the API reads. Nothing in it is precious."""

import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from agis_core.graph.folders import size_of

REPORT, ABOUT = "report.html", "about.json"
_JOB = re.compile(r"[0-9a-f]{20}")  # nothing else in the folder is ever deleted


@dataclass(frozen=True)
class Tables:
    folder: Path
    most_each: int  # bytes of one job's files, its parts included
    most_in_all: int  # of the finished ones

    def finished(self, job: str) -> Path:
        """A folder that appears whole, with the table, ABOUT and perhaps REPORT."""
        return self.folder / "finished" / job

    def unfinished(self, job: str) -> Path:
        return self.folder / "unfinished" / job

    def table(self, job: str, format_: str) -> Path:
        return self.finished(job) / f"table.{format_}"

    def last_change(self) -> int:
        """It differs once a finished table has come or gone."""
        folder = self.folder / "finished"
        return folder.stat().st_mtime_ns if folder.exists() else 0

    def drop_unfinished(self, is_over: Callable[[str, float], bool]) -> None:
        """Of the jobs that are over, given their ids and for how long nothing was written."""
        for age, folder in self._aged("unfinished"):
            if is_over(folder.name, age):
                shutil.rmtree(folder, ignore_errors=True)

    def drop_finished(self, most_seconds: float) -> None:
        """Those that are too old, and the oldest of the rest until all fit. The newest stays."""
        held = 0
        for place, (age, folder) in enumerate(sorted(self._aged("finished"))):
            held += size_of(folder)
            if age > most_seconds or (place and held > self.most_in_all):
                shutil.rmtree(folder, ignore_errors=True)

    def _aged(self, name: str) -> Iterator[tuple[float, Path]]:
        for folder in (self.folder / name).glob("*"):
            with suppress(FileNotFoundError):  # another worker has deleted it
                if _JOB.fullmatch(folder.name):
                    yield time.time() - folder.stat().st_mtime, folder
