"""Opens graphs for a service that must stay responsive."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from agis_core.catalog.catalog import Catalog
from agis_core.graph.graph import Graph


class Graphs:
    """A process's first look at a large graph may check its hashes, so that runs in a thread."""

    def __init__(self, data_dir: Path) -> None:
        self.catalog = Catalog(data_dir)
        self._checked: set[str] = set()
        self._opening: dict[str, Future[Graph]] = {}
        self._threads = ThreadPoolExecutor(4, thread_name_prefix="open-graph")

    def opening(self, version: str) -> Future[Graph] | None:
        """What to wait for before `open` is quick, or None if it is already."""
        if version in self._checked:
            return None
        if version not in self._opening:
            self._opening[version] = self._threads.submit(self.catalog.open, version)
        return self._opening[version]

    def open(self, version: str) -> Graph:
        if first := self._opening.pop(version, None):
            first.result()
        graph = self.catalog.open(version)
        self._checked.add(version)
        return graph
