"""A pipeline of real processes on loopback, each of which a test may kill, freeze or replace.

AGIS_TEST_REDIS names another server binary than the embedded one, such as `redis-server`.
"""

import json
import os
import signal
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import redis
from prometheus_client.parser import text_string_to_metric_families

from agis_core.errors import AgisError
from agis_services.client import Client
from agis_services.listening import free_port
from agis_services.supervisor.embedded import embedded_redis
from agis_services.supervisor.process import AGIS, Process, stop_all
from agis_workers.presence import ready_here
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from tests.pipeline.network import Link

LEASE_SECONDS = 1.5
# A first start compiles the kernels.
START_SECONDS = 300
ODD_WORKER = (sys.executable, str(Path(__file__).with_name("odd_worker.py")))


def eventually(condition, seconds=30):
    """The condition's first true value. A part that is not up yet counts as false."""
    deadline, trouble = time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except (AgisError, httpx.TransportError, redis.RedisError) as error:
            trouble = error
        time.sleep(0.02)
    raise AssertionError(f"Still not so after {seconds} s: {condition}") from trouble


def port_of(url):
    return urlsplit(url).port


def scrape(url):
    """Each sample's value, under a key such as 'agis_jobs_total{exact}' or 'agis_workers'."""
    samples = {}
    for family in text_string_to_metric_families(httpx.get(url, trust_env=False).text):
        for sample in family.samples:
            labels = ",".join(sample.labels.values())
            samples[f"{sample.name}{{{labels}}}" if labels else sample.name] = sample.value
    return samples


class Cluster:
    """Use it as a context manager. Keyword arguments are settings: `max_queue=5`.

    `folder` takes Redis's data and the logs; `data_dir` holds the catalog. With `linked`, the
    workers reach Redis over `worker_link` and the other parts over `link`.
    """

    def __init__(
        self,
        folder,
        data_dir,
        *,
        workers=1,
        aggregators=1,
        ingesters=0,
        redis_server=None,
        linked=False,
        **settings,
    ):
        self.folder = Path(folder)
        self.server, self.server_url = redis_server or _server(self.folder / "redis")
        self.redis_url = self.server_url
        self.password = urlsplit(self.server_url).password
        self._linked, self._worker_settings = linked, {}
        self.settings = {
            "data_dir": data_dir,
            "redis_url": self.redis_url,
            "threads": 1,
            "lease_seconds": LEASE_SECONDS,
            "log_format": "json",
        } | settings
        self.workers, self.aggregators, self.metrics_urls = [], [], {}
        self.ingesters, self.connectors = [], []
        self._wanted = workers, aggregators, ingesters
        self._services = []
        self._cleanup = ExitStack()

    def __enter__(self):
        with ExitStack() as cleanup:
            self._log = cleanup.enter_context((self.folder / "services.log").open("ab"))
            cleanup.callback(lambda: self.kill(self.server, *self._services))
            self.redis = connect(self.server_url)
            cleanup.callback(lambda: self.redis.close())
            if self._linked:
                self._lay_links(cleanup)
            self.server.start()
            eventually(self.redis.ping)
            self._start_api(cleanup)
            for _ in range(self._wanted[1]):
                self.add_aggregator()
            for _ in range(self._wanted[0]):
                self.add_worker()
            for _ in range(self._wanted[2]):
                self.add_ingester()
            self.await_ready()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def add_worker(self, command=(*AGIS, "worker"), **settings):
        self.workers.append(self._start("worker", command, self._worker_settings | settings))
        return self.workers[-1]

    def add_aggregator(self, agis=AGIS, **settings):
        port = free_port()
        command = (*agis, "aggregator", "--metrics-port", str(port))
        self.aggregators.append(aggregator := self._start("aggregator", command, settings))
        self.metrics_urls[aggregator] = f"http://127.0.0.1:{port}/metrics"
        return aggregator

    def add_ingester(self, **settings):
        self.ingesters.append(self._start("ingester", (*AGIS, "ingester"), settings))
        return self.ingesters[-1]

    def add_connector(self, **settings):
        self.connectors.append(self._start("connector", (*AGIS, "connector"), settings))
        return self.connectors[-1]

    def adopt(self, process):
        """Start a process that ends with the cluster."""
        self._services.append(process)
        process.start()
        return process

    def reconfigure(self, **settings):
        """Change the settings of the API, and of the parts that are added from now on."""
        self.settings |= settings
        self.kill(self.api)
        self.api = self._start("api", (*AGIS, "api", "--port", str(port_of(self.url))), {})

    def add_replica(self, of=None):
        """A server that has caught up with the primary, and its URL."""
        folder = self.folder / f"replica-{len(self._services)}"
        folder.mkdir()
        (folder / "url").write_text(f"redis://:{self.password}@127.0.0.1:{free_port()}/0")
        replica, url = _server(folder)
        self.adopt(replica)
        with connect(url) as client, connect(of or self.server_url) as primary:
            eventually(client.ping)
            for server in (client, primary):
                server.config_set("masterauth", self.password, "repl-diskless-sync-delay", 0)
            client.replicaof("127.0.0.1", port_of(of or self.server_url))
            eventually(lambda: _has_caught_up(client.info()))
        return replica, url

    def fail_over(self):
        """Swap roles with a new replica, losing nothing. Open connections stay where they are."""
        replica, url = self.add_replica()
        eventually(lambda: self.redis.execute_command("FAILOVER", "TO", "127.0.0.1", port_of(url)))
        self._services.append(self.server)
        self.redis.close()
        self.server, self.server_url, self.redis = replica, url, connect(url)
        eventually(lambda: self.redis.role()[0] == b"master")
        self.link.target = self.worker_link.target = port_of(url)

    @contextmanager
    def delayed(self, round_trip_seconds):
        self.link.round_trip_seconds = self.worker_link.round_trip_seconds = round_trip_seconds
        yield
        self.link.round_trip_seconds = self.worker_link.round_trip_seconds = 0

    def remove(self, *processes):
        """Stop workers, aggregators or ingesters for good, with SIGTERM."""
        stop_all(processes)
        self.workers = [worker for worker in self.workers if worker not in processes]
        self.aggregators = [each for each in self.aggregators if each not in processes]
        self.ingesters = [each for each in self.ingesters if each not in processes]

    def kill(self, *processes):
        for process in processes:
            process.send(signal.SIGKILL)
            process.wait()

    def revive(self):
        """Start whatever is dead, and wake whatever is frozen."""
        several = (*self.aggregators, *self.workers, *self.ingesters, *self.connectors)
        for process in (self.server, self.api, *several):
            if process.running:
                process.send(signal.SIGCONT)
            else:
                process.start()

    def await_ready(self):
        """Wait until the API answers, an aggregator leads, and it knows of every worker."""

        def ready():
            dead = [p.name for p in (self.api, *self.aggregators, *self.workers) if not p.running]
            assert not dead, f"{dead} stopped:\n{self.log_text()[-3000:]}"
            if not {worker.pid for worker in self.workers} <= ready_here(self.redis):
                return False
            if not self.http.get("/healthz").is_success:
                return False
            return not self.aggregators or self._workers_known() >= len(self.workers)

        eventually(ready, START_SECONDS)

    def leader(self):
        def leading():
            running = (each for each in self.aggregators if each.running)
            return next((a for a in running if scrape(self.metrics_urls[a])["agis_leader"]), None)

        return eventually(leading)

    def metrics(self):
        """The leader's. It may lose its lease between being found and being asked."""

        def leading():
            samples = scrape(self.metrics_urls[self.leader()])
            return samples["agis_leader"] and samples

        return eventually(leading)

    def published(self):
        """Every entry of the results stream, as the job that it holds."""
        return [json.loads(fields[b"job"]) for _, fields in self.redis.xrange(keys.RESULTS)]

    def log_text(self):
        return (self.folder / "services.log").read_text()

    def events(self, event):
        """The log records of one event, from all the services."""
        lines = (line for line in self.log_text().splitlines() if line.startswith("{"))
        return [record for record in map(json.loads, lines) if event in record["event"]]

    def _workers_known(self):
        metrics = self.metrics()
        return metrics.get("agis_workers", -1) + metrics.get("agis_unusable_workers", 0)

    def _lay_links(self, cleanup):
        self.link, self.worker_link = (
            cleanup.enter_context(closing(Link(port_of(self.server_url)))) for _ in range(2)
        )
        start = f"redis://:{self.password}@127.0.0.1"
        self.redis_url = self.settings["redis_url"] = f"{start}:{self.link.port}/0"
        self._worker_settings = {"redis_url": f"{start}:{self.worker_link.port}/0"}

    def _start_api(self, cleanup):
        port, token = free_port(), self.settings.get("token")
        self.url = f"http://127.0.0.1:{port}"
        self.api = self._start("api", (*AGIS, "api", "--port", str(port)), {})
        self.client = cleanup.enter_context(Client(self.url, token))
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = cleanup.enter_context(
            httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)
        )

    def _start(self, name, command, settings):
        variables = {
            f"AGIS_{setting.upper()}": str(value)
            for setting, value in (self.settings | settings).items()
        }
        return self.adopt(Process(name, command, variables, self._log))


def _server(folder):
    return embedded_redis(folder / "url", os.environ.get("AGIS_TEST_REDIS"))


def _has_caught_up(facts):
    is_saving = facts["aof_rewrite_in_progress"] or facts["aof_rewrite_scheduled"]
    return facts["master_link_status"] == "up" and not is_saving
