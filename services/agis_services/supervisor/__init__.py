"""The whole pipeline on one machine, as `agis up` runs it."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

import redis
from filelock import FileLock, Timeout

from agis_core.errors import AgisError, InputError
from agis_core.graph.folders import writing_to
from agis_services.addresses import API_PORT, LOOPBACK, METRICS_PORT, http_url
from agis_services.client import Client, UnavailableError
from agis_services.listening import free_port, naming_the_port, require_token_off_loopback
from agis_services.supervisor.embedded import embedded_redis
from agis_services.supervisor.process import AGIS, Process, stop_all
from agis_services.supervisor.restarting import restart_the_dead
from agis_workers.presence import ready_here
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.settings import Settings

REDIS_SECONDS = 5.0


class StoppedError(AgisError):
    """The pipeline was told to stop before it was ready."""


class Supervisor:
    """A context manager. On entry the pipeline is ready; until exit, a part that dies restarts.

    A port of 0 means any free one. Setting `stop` gives up a start that is under way.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        host: str = LOOPBACK,
        port: int = API_PORT,
        metrics_port: int = METRICS_PORT,
        workers: int = 1,
        stop: threading.Event | None = None,
    ) -> None:
        require_token_off_loopback(host, settings)
        if port and port == metrics_port:
            raise InputError(f"--port and --metrics-port are both {port}; give each its own.")
        self._settings = settings
        self._host, self._port, self._metrics_port = host, port, metrics_port
        self._workers = workers
        self._stop = stop or threading.Event()
        self._cleanup = ExitStack()
        self.processes: list[Process] = []

    @property
    def url(self) -> str:
        return http_url(self._host, self._port)

    @property
    def metrics_url(self) -> str:
        return http_url(LOOPBACK, self._metrics_port) + "/metrics"

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self._claim_ports()
            redis_url = self._settings.redis_url or self._start_redis(cleanup)
            with connect(redis_url) as server:
                self._await_redis(server)
                self._start_services(redis_url, cleanup)
                self._await(lambda: self._workers_ready(server))
                self._await(lambda: bool(server.exists(keys.INGESTER)))
            with Client(self.url, self._settings.token, patience=0) as client:
                self._await(lambda: client.health().aggregator)
            watcher = threading.Thread(
                target=restart_the_dead, args=(self.processes, self._stop), daemon=True
            )
            watcher.start()
            cleanup.callback(watcher.join)
            cleanup.callback(self._stop.set)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _claim_ports(self) -> None:
        with naming_the_port(self._host, self._port, "--port"):
            self._port = free_port(self._host, self._port)
        with naming_the_port(LOOPBACK, self._metrics_port, "--metrics-port"):
            self._metrics_port = free_port(LOOPBACK, self._metrics_port)

    def _start_redis(self, cleanup: ExitStack) -> str:
        folder = self._settings.data_dir
        lock = FileLock(folder / "up.lock", blocking=False, thread_local=False)
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(Timeout):
                cleanup.enter_context(lock)
        if not lock.is_locked:
            raise AgisError(
                f"`agis up` is running on {folder} already; use that one, or another AGIS_DATA_DIR."
            )
        server, url = embedded_redis(self._settings.embedded_url_file)
        self._start([server], cleanup)
        return url

    def _start_services(self, redis_url: str, cleanup: ExitStack) -> None:
        threads = max(1, self._settings.threads // max(1, self._workers))
        shared = self._settings.model_copy(update={"redis_url": redis_url, "threads": threads})
        commands = [
            ["api", "--host", self._host, "--port", str(self._port)],
            ["aggregator", "--metrics-port", str(self._metrics_port)],
            ["ingester"],
            ["connector"],
            *[["worker"]] * self._workers,
        ]
        services = [Process(words[0], [*AGIS, *words], shared.environment()) for words in commands]
        self._start(services, cleanup)

    def _start(self, processes: list[Process], cleanup: ExitStack) -> None:
        cleanup.callback(stop_all, processes)
        self.processes += processes
        for process in processes:
            process.start()

    def _await_redis(self, server: redis.Redis) -> None:
        give_up = time.monotonic() + REDIS_SECONDS

        def answers() -> bool:
            try:
                return bool(server.ping())
            except redis.exceptions.NoPermissionError:
                return True  # the services name what is missing
            except redis.RedisError as error:
                ours = not self._settings.redis_url
                if ours or isinstance(error, redis.BusyLoadingError) or time.monotonic() < give_up:
                    return False
                raise AgisError(
                    f"Redis does not answer ({str(error).rstrip('.')}); check AGIS_REDIS_URL, "
                    "or unset it to use the embedded server."
                ) from None

        self._await(answers)

    def _workers_ready(self, server: redis.Redis) -> bool:
        """Ours, that is: a stored heartbeat may be from the last run, or from another host."""
        ours = {process.pid for process in self.processes if process.name == "worker"}
        return ours <= ready_here(server)

    def _await(self, ready: Callable[[], bool]) -> None:
        while True:
            with suppress(UnavailableError, redis.RedisError):
                if ready():
                    return
            for process in self.processes:
                if not process.running:
                    words = process.last_words()
                    why = f", and said: {words}" if words else "; see the lines above."
                    raise AgisError(f"The {process.name} stopped while starting{why}")
            if self._stop.wait(0.05):
                raise StoppedError("The pipeline was stopped before it was ready.")
