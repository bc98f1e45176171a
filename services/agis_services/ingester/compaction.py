"""One compaction, as the ingester runs it: python -m agis_services.ingester.compaction GRAPH.

With a version after the name, it only merges that one, for a job.
"""

import sys
import time

from agis_core.catalog.catalog import Catalog
from agis_core.catalog.compacting import compact
from agis_core.errors import AgisError
from agis_core.graph.deltas import Outline
from agis_services.ingester.fold import give_way, reclaim, spare_resources
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.settings import Settings

log = EventLog("agis_services.ingester.compaction")


def main(graph: str, version: str | None = None) -> None:
    give_way()
    start_logging("ingester", settings := Settings.load())
    began, catalog = time.monotonic(), Catalog(settings.data_dir)
    log.info("compacting", graph=graph, version=version)
    try:
        if version is None:
            compact(catalog, graph, spare_resources(settings), gently=True)
        elif isinstance(outline := catalog.open(version).outline, Outline):
            with catalog.merging(outline, spare_resources(settings), gently=True):
                pass
        log.info("compacted", graph=graph, seconds=round(time.monotonic() - began, 2))
        reclaim(catalog, settings)
    except AgisError as error:
        log.warning("cannot compact", graph=graph, error=error)
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
