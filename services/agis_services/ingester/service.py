"""The ingester process: one leads, and others stand by."""

from collections.abc import Callable
from functools import partial

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.estimate.fingerprint import fingerprint
from agis_services.changes import LateLogging
from agis_services.ingester.compaction_schedule import CompactionSchedule
from agis_services.ingester.dispatching import Dispatcher
from agis_services.ingester.fold_schedule import FoldSchedule
from agis_services.ingester.incoming import Incoming
from agis_services.ingester.standing import Standing
from agis_services.ingester.trimming import Trimmer
from agis_services.leading import Duty, lead
from agis_workers.shared import keys
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import start_logging
from agis_workers.shared.settings import Settings


def ingest(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C."""
    start_logging("ingester", settings)
    fingerprint()  # of the code that runs, before an upgrade can replace its files
    client, catalog = connect(settings.find_redis()), Catalog(settings.data_dir)
    repeat(catalog.release, TIDY_SECONDS)
    duties: list[Callable[[redis.Redis, Catalog, Settings], Duty]]
    duties = [Dispatcher, Incoming, FoldSchedule, CompactionSchedule, Standing, Trimmer]
    duties += [LateLogging]
    makers = [partial(duty, client, catalog, settings) for duty in duties]
    lead(client, keys.INGESTER, makers, settings)
