"""The aggregator process: stand by, lead when the lease is free, and outlive Redis."""

import threading

import redis
from prometheus_client import disable_created_metrics, start_http_server
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from agis_core.estimate.fingerprint import fingerprint
from agis_services.aggregator.leader import Leader
from agis_services.aggregator.merged_graphs import MergedGraphs
from agis_services.aggregator.metrics import Metrics
from agis_services.connector.metrics import ConnectorMetrics
from agis_services.feeds.metrics import FeedMetrics
from agis_services.jobstore.ledger import DeposedError, Ledger
from agis_services.listening import naming_the_port, stop_on_signals
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.server import check_format, check_server, check_server_if_up
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

STANDBY_SECONDS = 0.25


def aggregate(settings: Settings, metrics_host: str, metrics_port: int) -> None:
    """Run until SIGTERM or Ctrl-C."""
    start_logging("aggregator", settings)
    stop = stop_on_signals()
    url = settings.find_redis()
    check_server_if_up(url)
    fingerprint()  # of the code that runs, before an upgrade can replace its files
    metrics = Metrics()
    for stored in (FeedMetrics(connect(url), settings), ConnectorMetrics(connect(url))):
        metrics.registry.register(WhileLeading(stored, metrics))
    disable_created_metrics()  # type: ignore[no-untyped-call]
    with naming_the_port(metrics_host, metrics_port, "--metrics-port"):
        server, _ = start_http_server(metrics_port, metrics_host, metrics.registry)
    log.info("standing by", metrics_port=server.server_port)
    ledger, graphs = Ledger(connect(url), settings), MergedGraphs(settings.data_dir, connect(url))
    graphs.keep_releasing()
    trouble = None
    while not stop.is_set():
        try:
            if trouble:  # it may be another server now, or one that was never checked
                check_server(ledger.redis)
                trouble = None
            _lead_if_free(ledger, graphs, metrics, settings, stop)
        except DeposedError:
            log.warning("the lease ran out; standing by")
        except redis.RedisError as error:
            metrics.redis_up.set(0)
            if type(error) is not trouble:
                log.warning("cannot use Redis; retrying", error=error)
            trouble = type(error)
        finally:
            metrics.situation = None
        stop.wait(STANDBY_SECONDS)
    log.info("stopped")


class WhileLeading(Collector):
    """Figures that are read from Redis at each scrape. A standby would export them twice."""

    def __init__(self, stored: Collector, metrics: Metrics) -> None:
        self._stored, self._metrics = stored, metrics

    def collect(self) -> list[Metric]:
        try:
            return list(self._stored.collect()) if self._metrics.situation else []
        except redis.RedisError:
            return []


def _lead_if_free(
    ledger: Ledger,
    graphs: MergedGraphs,
    metrics: Metrics,
    settings: Settings,
    stop: threading.Event,
) -> None:
    check_format(ledger.redis)
    metrics.redis_up.set(1)
    if not ledger.elect():
        return
    log.info("leading")
    leader = Leader(ledger, graphs, metrics, settings)
    while not stop.is_set():
        leader.step()
    leader.hand_over()
