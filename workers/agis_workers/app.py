"""The worker as a Celery app: one process, a pool of threads, and its own queue."""

import warnings
from collections.abc import Callable
from typing import Any

from celery import Celery, bootsteps, signals
from celery.apps.worker import install_worker_term_handler
from celery.concurrency.thread import TaskPool
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from agis_core.compiling import compile_all_kernels
from agis_core.errors import InputError
from agis_core.estimate.fingerprint import fingerprint
from agis_workers.memory import map_large_arrays
from agis_workers.runner import Runner
from agis_workers.shared.broker import celery_app, queue_of
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.feed import MatchTask, tasks_at_once
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.messages import MalformedMessageError, Task
from agis_workers.shared.server import check_server_if_up
from agis_workers.shared.settings import Settings

log = EventLog(__name__)


def worker_app(settings: Settings) -> Celery:
    app = celery_app(settings.find_redis())
    app.conf.update(
        agis=settings,
        worker_pool="threads",
        # Half are kept for new jobs, which spend most of their time on the way through Redis.
        worker_concurrency=4 * settings.threads + 24 + tasks_at_once(settings.threads),
        worker_consumer=f"{__name__}:PromptConsumer",
        worker_enable_remote_control=False,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_disable_rate_limits=True,
        broker_channel_error_retry=True,
    )
    # Celery's advice against running as root is six lines that no log format reaches.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    app.steps["worker"].add(Running)
    app.steps["consumer"].add(Accepting)
    signals.setup_logging.connect(lambda **_: start_logging("worker", settings), weak=False)

    _add_task(app, Task, lambda task: app.runner.run(task))
    _add_task(app, MatchTask, lambda task: app.runner.matching.run(task))
    return app


def _add_task(app: Celery, kind: type[Task | MatchTask], run: Callable[[Any], None]) -> None:
    def unpack_and_run(packed: bytes) -> None:
        try:
            task = kind.unpack(packed)
        except MalformedMessageError as error:
            log.warning("malformed task dropped", error=error)
        else:
            run(task)

    app.task(name=kind.task_name, shared=False)(unpack_and_run)


def work(settings: Settings) -> int:
    """Run a worker until it is told to stop, and return its exit code."""
    worker = worker_app(settings).Worker(
        quiet=True, without_gossip=True, without_mingle=True, without_heartbeat=True
    )
    worker.start()
    return int(worker.exitcode or 0)


class Running(bootsteps.StartStopStep):  # type: ignore[misc]
    """Gets the worker ready before it takes its first task, and signs it off after its last."""

    def create(self, worker: Any) -> None:
        if worker.pool_cls is not TaskPool:
            raise InputError(
                "An AGIS worker's tasks share one process; run it with --pool threads."
            )
        map_large_arrays()
        settings = worker.app.conf.agis
        check_server_if_up(settings.find_redis())
        # Some threads are left over for alerts, unless --concurrency gives too few.
        slots = max(
            worker.concurrency - tasks_at_once(settings.threads), min(worker.concurrency, 8)
        )
        runner = worker.app.runner = Runner(settings, slots)
        queues = worker.app.amqp.queues
        queues.select([queues.add(queue_of(runner.presence.name)).name])
        runner.presence.start()
        compile_all_kernels()
        repeat(runner.matching.prepare_watches, TIDY_SECONDS)
        signals.worker_shutting_down.connect(lambda **_: runner.drain(), weak=False)
        signals.worker_shutdown.connect(lambda **_: _sign_off(runner), weak=False)

    def start(self, worker: Any) -> None:
        install_worker_term_handler(worker, verbose=False)  # it would print past the log


class Accepting(bootsteps.StartStopStep):  # type: ignore[misc]
    """Asks for tasks only while Celery is connected to its queue."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, consumer: Any) -> None:
        presence = consumer.app.runner.presence
        presence.accept(True)
        log.info("ready", worker=presence.name, build=fingerprint())

    def stop(self, consumer: Any) -> None:
        consumer.app.runner.presence.accept(False)


class PromptConsumer(Consumer):  # type: ignore[misc]
    """Looks for Redis every half second for ever; Celery's own waits grow to 30 s, then end."""

    def ensure_connected(self, connection: Any) -> Any:
        return connection.ensure_connection(
            interval_start=0.5, interval_step=0, interval_max=0.5, callback=maybe_shutdown
        )


def _sign_off(runner: Runner) -> None:
    runner.presence.leave()
    log.info("stopped", worker=runner.presence.name)
