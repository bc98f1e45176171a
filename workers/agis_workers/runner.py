"""Runs a task's batches and pushes their partials."""

import math
import time
from collections.abc import Callable

import redis

from agis_core.catalog.catalog import Catalog, MissingVersionError
from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.partial import Partial
from agis_core.estimate.query import Query
from agis_core.estimate.tally import Tally
from agis_core.run.batches import Batches
from agis_workers.plans import Plans
from agis_workers.presence import Presence
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import (
    LEAST_TASK_WORK,
    MOST_TASK_BATCHES,
    MOST_TASK_WORK,
    Outcome,
    Report,
    Task,
    describe,
)
from agis_workers.shared.settings import Settings
from agis_workers.turns import Turns

log = EventLog(__name__)

DRAIN_SECONDS = 2.0
# No other core joins a query until its opening task reports, so that task gives up a slow batch.
OPENING_SECONDS = 0.1

# A script, so that jobs which were accepted can end even when Redis is full.
_PUSH = "return redis.call('XADD', INBOX, '*', 'report', ARGV[1])"


class Runner:
    """Everything that the threads of one worker process share."""

    def __init__(self, settings: Settings, slots: int) -> None:
        client = connect(settings.find_redis())
        cores = min(settings.threads, slots)
        self.presence = Presence(client, cores, slots, settings.lease_seconds)
        self._push = client.register_script(keys.script(_PUSH, when_full=True))
        self._plans = Plans(Catalog(settings.data_dir))
        self._turns = Turns(cores)
        self._stop_at = math.inf

    def drain(self) -> None:
        """Take no more tasks, and hand back those that are not over in DRAIN_SECONDS."""
        self.presence.accept(False)
        self._stop_at = min(self._stop_at, time.monotonic() + DRAIN_SECONDS)

    def run(self, task: Task) -> None:
        with self.presence.working_on(task) as unwanted:
            report = self._report(task, lambda: unwanted.is_set() or self._out_of_time())
            try:
                self._push(args=[report.pack()])
            except redis.RedisError as error:
                # The aggregator sends these batches again.
                log.warning("partials not delivered", job=task.job, error=error)

    def _out_of_time(self) -> bool:
        return time.monotonic() > self._stop_at

    def _report(self, task: Task, stopped: Callable[[], bool]) -> Report:
        partials: list[Partial] = []
        outcome: Outcome
        reason = None
        try:
            outcome = self._run(task, stopped, partials)
        except MissingVersionError as error:
            outcome, reason = "missing", str(error)
            log.warning(
                "graph version missing", job=task.job, graph=task.graph, version=task.graph_version
            )
        except Exception as error:
            outcome, reason = "failed", describe(error)
            log.exception("batch failed", job=task.job, batch=task.first + len(partials))
        if reason is not None:
            self._plans.forget(task.graph_version, task.query)
        return Report(
            task=task.id,
            job=task.job,
            place=task.place,
            fingerprint=fingerprint(),
            outcome=outcome,
            partials=[partial.to_wire() for partial in partials],
            reason=reason,
        )

    def _run(self, task: Task, stopped: Callable[[], bool], partials: list[Partial]) -> Outcome:
        batches = self._plans.get(task.graph_version, task.query)
        with self._turns.hold(task.job) as give_way:
            cut_at = time.thread_time() + OPENING_SECONDS if task.count is None else math.inf

            def should_stop() -> bool:
                give_way()
                return stopped() or (bool(partials) and time.thread_time() > cut_at)

            return _run_batches(batches, task, should_stop, partials)


def _run_batches(
    batches: Batches, task: Task, should_stop: Callable[[], bool], partials: list[Partial]
) -> Outcome:
    """Append one partial at a time, so that a batch which raises spares the earlier ones."""
    # An opening task's tally only saves needless batches; the aggregator's own decides.
    tally = Tally(Query(**task.query)) if task.count is None else None
    # Batches that prove far heavier than expected go back, to be spread over more cores.
    work_left = 2 * MOST_TASK_WORK if tally is None else LEAST_TASK_WORK
    for index in range(task.first, task.first + (task.count or MOST_TASK_BATCHES)):
        if work_left <= 0 or should_stop():
            return "returned"
        if not (found := batches.run(index, 1, should_stop)):
            return "returned" if should_stop() else "done"
        partials += found
        work_left -= found[0].work
        if tally is not None:
            tally.add(found[0])
            if tally.done:
                break
    return "done"
