"""The graphs of jobs. A version with deltas is merged once, by the ingester, before its job runs.

Workers may be unable to write to the catalog, and then each would merge a copy of its own.
"""

import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

import redis

from agis_core.graph.deltas import DeltaGraph
from agis_services.graphs import Graphs
from agis_workers.shared import keys

LOOK_SECONDS = 0.05


class MergedGraphs(Graphs):
    def __init__(self, data_dir: Path, client: redis.Redis) -> None:
        super().__init__(data_dir)
        self._redis = client
        self._names: dict[str, str] = {}  # by version that is being opened

    def opening_for(self, name: str, version: str) -> Future[None] | None:
        self._names[version] = name
        if not (opening := self.opening(version)) or opening.done():
            del self._names[version]
        return opening

    def _is_ready(self, version: str) -> bool:
        if not super()._is_ready(version):
            return False
        graph = self.catalog.open(version)
        return not isinstance(graph, DeltaGraph) or graph.arrays.made is not None

    def _check(self, version: str) -> None:
        if isinstance(graph := self.catalog.open(version), DeltaGraph):
            with suppress(redis.RedisError):
                self._await_ingester(version)
            _ = graph.merged  # here, if no ingester has

    def _await_ingester(self, version: str) -> None:
        client = self._redis
        while not self.catalog.merged_version(version) and client.exists(keys.INGESTER):
            client.hsetnx(keys.MERGES, version, self._names[version])
            if client.hget(keys.MERGES, version) == b"":
                break
            time.sleep(LOOK_SECONDS)
        client.hdel(keys.MERGES, version)
