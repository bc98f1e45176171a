"""A worker's cache of built plans, shared by all its threads."""

import json
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

from agis_core.catalog.catalog import Catalog
from agis_core.estimate.query import Query
from agis_core.run.batches import Batches

MOST_PLANS = 128
MOST_BYTES = 1 << 30


@dataclass
class _Entry:
    building: threading.Lock = field(default_factory=threading.Lock)
    batches: Batches | None = None
    nbytes: int = 0


class Plans:
    """Builds each plan once, and drops the least recently used past either limit."""

    def __init__(
        self, catalog: Catalog, most_plans: int = MOST_PLANS, most_bytes: int = MOST_BYTES
    ) -> None:
        self._catalog = catalog
        self._most_plans = most_plans
        self._most_bytes = most_bytes
        self._entries: OrderedDict[str, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, graph_version: str, query: dict[str, Any]) -> Batches:
        key = _key(graph_version, query)
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
        with entry.building:
            if entry.batches is None:
                entry.batches = Batches(self._catalog.open(graph_version), Query(**query))
            entry.nbytes = entry.batches.nbytes  # a long query plans further stages as it runs
            self._shrink()
            return entry.batches

    def forget(self, graph_version: str, query: dict[str, Any]) -> None:
        """After an error, so that the next try starts from a fresh plan."""
        with self._lock:
            self._entries.pop(_key(graph_version, query), None)

    def _shrink(self) -> None:
        with self._lock:
            total = sum(entry.nbytes for entry in self._entries.values())
            while len(self._entries) > self._most_plans or (
                total > self._most_bytes and len(self._entries) > 1
            ):
                total -= self._entries.popitem(last=False)[1].nbytes


def _key(graph_version: str, query: dict[str, Any]) -> str:
    return json.dumps([graph_version, query])
