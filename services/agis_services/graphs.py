"""Opens graphs for a service that must stay responsive."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from agis_core.catalog.catalog import Catalog
from agis_core.graph.graph import Graph
from agis_workers.shared.chores import TIDY_SECONDS, repeat


class Graphs:
    """A process's first look at a large graph may check its hashes, so that runs in a thread."""

    def __init__(self, data_dir: Path) -> None:
        self.catalog = Catalog(data_dir)
        self._opening: dict[str, Future[None]] = {}
        self._threads = ThreadPoolExecutor(16, thread_name_prefix="open-graph")

    def keep_releasing(self) -> None:
        """From now on, unmap each version that has lost its name once nothing here uses it."""
        repeat(self.catalog.release, TIDY_SECONDS)

    def opening(self, version: str) -> Future[None] | None:
        """What to wait for before `open` is quick, or None if it is already."""
        if self._is_ready(version):
            return None
        if version not in self._opening:
            self._opening[version] = self._threads.submit(self._check, version)
        return self._opening[version]

    def open(self, version: str) -> Graph:
        if first := self._opening.pop(version, None):
            first.result()
        return self.catalog.open(version)

    def _is_ready(self, version: str) -> bool:
        return self.catalog.is_open(version)

    def _check(self, version: str) -> None:
        self.catalog.open(version)  # a future that held the graph would keep it mapped
