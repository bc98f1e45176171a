"""Runs a task's batches and pushes their partials."""

import math
import time
from contextlib import suppress
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog, MissingVersionError
from agis_core.estimate.batch import ShouldStop
from agis_core.estimate.cancellation import PlanningCancelledError, cancellable
from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.partial import Partial
from agis_core.jobs.steps import tally_for
from agis_workers.live.matching import Matching
from agis_workers.plans import Plans
from agis_workers.presence import Presence
from agis_workers.shared import keys
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.connection import connect
from agis_workers.shared.fairness import Priority
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import (
    LEAST_TASK_SECONDS,
    LEAST_TASK_WORK,
    MOST_TASK_BATCHES,
    Outcome,
    Report,
    Task,
    describe,
)
from agis_workers.shared.settings import Settings
from agis_workers.table_keeper import TableKeeper
from agis_workers.turns import Turns

log = EventLog(__name__)

DRAIN_SECONDS = 2.0


class Runner:
    """Everything that the threads of one worker process share."""

    def __init__(self, settings: Settings, slots: int) -> None:
        client = self._redis = connect(settings.find_redis())
        cores = min(settings.threads, slots)
        self.presence = Presence(client, cores, slots, settings.lease_seconds)
        self._push = client.register_script(lua("workers/report"))
        self._catalog, self._plans = Catalog(settings.data_dir), Plans(settings.tables)
        self.turns = Turns(cores)
        self.matching = Matching(client, self._catalog, self.presence, self.turns)
        self._stop_at = math.inf
        repeat(self._tidy, TIDY_SECONDS)
        repeat(TableKeeper(client, settings).tidy, TIDY_SECONDS)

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

    def _has_ended(self, job: str) -> bool:
        with suppress(redis.RedisError):
            return self._redis.zscore(keys.ENDED, job) is not None
        return False

    def _has_outstayed(self, task: Task, began: float) -> bool:
        """Whether a job that was let in as a small one should plan later, in its turn."""
        is_long = time.thread_time() - began > LEAST_TASK_SECONDS
        return task.priority in (Priority.NEW, Priority.BURST) and is_long and self.turns.is_crowded

    def _report(self, task: Task, stopped: ShouldStop) -> Report:
        partials: list[Partial] = []
        outcome: Outcome
        reason, began = None, time.thread_time()
        try:
            outcome = self._run(task, stopped, partials)
        except PlanningCancelledError:
            outcome = "returned"
        except MissingVersionError as error:
            outcome, reason = "missing", str(error)
            log.warning(
                "graph version missing", job=task.job, graph=task.graph, version=task.graph_version
            )
        except Exception as error:
            outcome, reason = "failed", describe(error)
            if not self._has_ended(task.job):  # then its unfinished table was deleted under it
                log.exception("batch failed", job=task.job, batch=task.first + len(partials))
            self._plans.forget_query(task)  # so that the next try starts from a fresh plan
        self._plans.weigh(task)
        return Report(
            task=task.id,
            job=task.job,
            place=task.place,
            fingerprint=fingerprint(),
            outcome="returned" if outcome == "paused" and stopped() else outcome,
            partials=[partial.to_wire() for partial in partials],
            reason=reason,
            seconds=time.thread_time() - began,
        )

    def _run(self, task: Task, stopped: ShouldStop, partials: list[Partial]) -> Outcome:
        """Append one partial at a time, so that a batch which raises spares the earlier ones."""
        kept = self._plans.get(task, self._catalog.open(task.graph_version))
        # An opening task's tally only saves needless batches; the aggregator's own decides.
        tally = tally_for(kept.query) if task.count is None else None
        work_left = math.inf if tally is None else LEAST_TASK_WORK
        began = time.thread_time()
        with (
            self.turns.hold(task.job, task.priority, task.job_seconds) as give_way,
            cancellable(
                lambda: stopped() or self._has_outstayed(task, began),
                lambda: give_way(is_planning=True),
            ),
        ):
            stop_at = began + task.seconds

            def should_stop() -> bool:
                give_way()
                return stopped() or time.thread_time() > stop_at

            for index in range(task.first, task.first + (task.count or MOST_TASK_BATCHES)):
                if work_left <= 0 or (should_stop() if partials else stopped()):
                    return "returned"
                if not isinstance(partial := kept.run(index, should_stop), Partial):
                    return "done" if partial is None else "paused"
                partials.append(partial)
                if tally is not None:
                    work_left -= partial.work
                    tally.add(partial)
                    if tally.done:
                        self._plans.forget_query(task)
                        break
        return "done"

    def _tidy(self) -> None:
        """Let go of what ended jobs held, their graphs included."""
        if jobs := self._plans.jobs():
            with suppress(redis.RedisError):  # the heartbeat reports it
                accepted: Any = self._redis.zmscore(keys.LIVE, jobs)
                ended = [job for job, at in zip(jobs, accepted, strict=True) if at is None]
                self._plans.forget_jobs(ended)
        self._catalog.release()
