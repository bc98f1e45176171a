"""What the leading aggregator tells Prometheus of the feeds. It asks Redis at each scrape."""

from collections.abc import Callable, Iterator
from typing import Any

import redis
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from agis_services.feeds.check_counts import check_metrics
from agis_services.feeds.states import FeedState, feed_states, troubles_by_graph
from agis_workers.shared import keys
from agis_workers.shared.feed import place_of
from agis_workers.shared.settings import Settings

_DUTIES = ("accepting", "matching", "folding", "compacting", "counting")
_COUNTERS = {
    "payments": ("payments", "Payments that were accepted."),
    "repeated_payments": ("repeats", "Accepted payments that were left out for their ids."),
    "rejected_payments": ("rejected", "Bad incoming entries and conflicts that were set aside."),
    "folds": ("folds", "Versions that were made from accepted payments."),
}
_GAUGES: dict[str, tuple[Callable[[FeedState], float], str]] = {
    "incoming_payments": (lambda s: s.incoming, "Entries that wait in the incoming stream."),
    "unmatched_payments": (lambda s: s.accepted - s.matched, "Payments that wait for alerts."),
    "unfolded_payments": (lambda s: s.accepted - s.folded, "Payments that wait to be folded."),
    "overdue_payments": (lambda s: s.overdue, "Payments that the last fold did not dare drop."),
    "alert_lag_seconds": (lambda s: s.alert_lag_seconds, "The age of the oldest unmatched one."),
    "fold_lag_seconds": (lambda s: s.fold_lag_seconds, "The age of the oldest unfolded one."),
}


class FeedMetrics(Collector):
    def __init__(self, client: redis.Redis, settings: Settings) -> None:
        self._redis, self._settings = client, settings

    def collect(self) -> Iterator[Metric]:
        states, settings = feed_states(self._redis), self._settings
        leads = bool(self._redis.exists(keys.INGESTER))
        yield GaugeMetricFamily("agis_ingester", "1 if an ingester leads, else 0.", leads)
        limit = "The unfolded payments of one graph past which the API answers 429."
        yield GaugeMetricFamily("agis_backlog_limit", limit, settings.max_backlog)
        period = "How old an unfolded payment gets before a fold begins."
        yield GaugeMetricFamily("agis_fold_period_seconds", period, settings.fold_seconds)
        for name, (field, meaning) in _COUNTERS.items():
            counter = CounterMetricFamily(f"agis_{name}", meaning, labels=["graph"])
            for state in states:
                counter.add_metric([state.graph], getattr(state, field))
            yield counter
        for name, (value, meaning) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"agis_{name}", meaning, labels=["graph"])
            for state in states:
                gauge.add_metric([state.graph], value(state))
            yield gauge
        yield from self._of_watches({name for state in states for name in state.faults})
        checks: Any = self._redis.hgetall(keys.CHECKS)
        yield from check_metrics(checks)
        yield from self._of_bounds()
        yield self._of_troubles({state.graph for state in states})

    def _of_bounds(self) -> Iterator[Metric]:
        totals: Any = self._redis.hgetall(keys.DROPPED)
        meaning = "Entries that were dropped to make room, before AGIS_KEEP_SECONDS were over."
        dropped = CounterMetricFamily("agis_dropped_entries", meaning, labels=["key"])
        for key in (keys.ALERTS, keys.RESULTS, keys.REJECTED, keys.RECEIPTS):
            dropped.add_metric([key], int(totals.get(key.encode(), 0)))
        oldest: Any = self._redis.xrange(keys.ALERTS, count=1)
        age = self._redis.time()[0] - place_of(oldest[0][0].decode())[0] // 1000 if oldest else 0
        meaning = "The age of the oldest alert that is kept, or 0."
        yield from (dropped, GaugeMetricFamily("agis_oldest_alert_age_seconds", meaning, age))

    def _of_troubles(self, graphs: set[str]) -> Metric:
        stored: Any = self._redis.hgetall(keys.TROUBLES)
        meaning = "1 while one of the ingester's duties fails for a graph."
        gauge = GaugeMetricFamily("agis_graph_trouble", meaning, labels=["graph", "duty"])
        troubles = troubles_by_graph(stored)
        for graph in sorted(graphs | troubles.keys()):
            failing = troubles.get(graph, {})
            for duty in sorted({*_DUTIES, *failing}):
                gauge.add_metric([graph, duty], duty in failing)
        return gauge

    def _of_watches(self, broken: set[str]) -> Iterator[Metric]:
        watches: Any = self._redis.hgetall(keys.WATCHES)
        counts: Any = self._redis.hgetall(keys.ALERT_COUNTS)
        meaning = "Alerts that were published: exact, or capped by the watch's work."
        alerts = CounterMetricFamily("agis_alerts", meaning, labels=["watch", "kind"])
        meaning = "1 if its graph could not answer a watch at the last payment."
        faults = GaugeMetricFamily("agis_watch_broken", meaning, labels=["watch"])
        meaning = "Alerts that were only counted: held back by a cooldown, or raised in shadow."
        withheld = CounterMetricFamily("agis_withheld_alerts", meaning, labels=["watch", "kind"])
        families = {"exact": alerts, "capped": alerts, "held": withheld, "shadow": withheld}
        for watch in sorted(name.decode() for name in watches):
            faults.add_metric([watch], watch in broken)
            for kind, family in families.items():
                family.add_metric([watch, kind], int(counts.get(f"{kind}:{watch}".encode(), 0)))
        yield from (alerts, withheld, faults)
