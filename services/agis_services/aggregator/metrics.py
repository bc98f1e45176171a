"""What the aggregator tells Prometheus. docs/monitoring.md lists the series."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from agis_services.jobstore.ledger import Reading

OUTCOMES = ("converged", "exact", "timeout", "cancelled", "failed")
REFUSALS = ("429", "503")
RETRY_CAUSES = ("error", "missing_graph", "overdue", "worker_lost")
SECONDS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600)
ERRORS = (0, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1)


class Situation(NamedTuple):
    """What only the leader knows. Each field but `readings` is the gauge of that name."""

    queue_depth: int
    queue_limit: int
    oldest_job_age_seconds: float
    tasks_in_flight: int
    workers: int
    unusable_workers: int
    worker_cores: int
    redis_used_bytes: int
    redis_limit_bytes: int
    readings: Mapping[str, Reading]


_GAUGES = {
    "queue_depth": "Jobs that were accepted and have not ended.",
    "queue_limit": "This aggregator's AGIS_MAX_QUEUE, past which an API answers 429.",
    "oldest_job_age_seconds": "The age of the oldest unfinished job, or 0.",
    "tasks_in_flight": "Tasks sent to workers and not yet reported.",
    "workers": "Live workers that take tasks.",
    "unusable_workers": "Live workers that are starting, stopping, or of another build.",
    "worker_cores": "The cores of the workers that take tasks.",
    "redis_used_bytes": "The memory that Redis uses.",
    "redis_limit_bytes": "The memory past which Redis takes no new job, or 0 for no limit.",
}
_READINGS = {
    "estimate": ("estimate", "A named query's latest estimate."),
    "low": ("low", "The low end of a named query's latest interval."),
    "high": ("high", "The high end of a named query's latest interval."),
    "time": ("timestamp_seconds", "When a named query was last answered."),
    "proved": ("proved", "1 if a named query's latest interval is proved, or 0 if only measured."),
}


class Metrics(Collector):
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.situation: Situation | None = None  # replaced whole, as a scrape may be reading it
        ours: dict[str, Any] = {"namespace": "agis", "registry": self.registry}
        self.jobs = Counter("jobs", "Jobs that ended, by outcome.", ["outcome"], **ours)
        self.duration = Histogram(
            "job_duration_seconds", "Time from acceptance to result.", buckets=SECONDS, **ours
        )
        self.error = Histogram(
            "achieved_error_ratio",
            "The relative error that counts with a bound reached; 0 if exact.",
            buckets=ERRORS,
            **ours,
        )
        self.samples = Counter("samples", "Samples added to estimates.", **ours)
        self.batches = Counter("batches", "Batches added to results.", **ours)
        self.wasted = Counter("wasted_batches", "Batches that came twice or too late.", **ours)
        self.tasks = Counter("tasks", "Tasks sent to workers.", **ours)
        self.work = Counter("work_seconds", "The CPU time of the tasks that reported.", **ours)
        self.refusals = Counter(
            "refusals", "Requests that the APIs turned away.", ["status"], **ours
        )
        self.retries = Counter("task_retries", "Tasks sent again, by cause.", ["cause"], **ours)
        self.malformed = Counter("malformed_messages", "Unreadable messages dropped.", **ours)
        self.redis_up = Gauge("redis_up", "1 if this aggregator can reach Redis.", **ours)
        for outcome in OUTCOMES:
            self.jobs.labels(outcome)
        for cause in RETRY_CAUSES:
            self.retries.labels(cause)
        for status in REFUSALS:
            self.refusals.labels(status)
        ProcessCollector(**ours)
        self.registry.register(self)

    def record(self, view: Mapping[str, Any]) -> None:
        """Count a job that has ended."""
        self.jobs.labels(view["status"]).inc()
        self.duration.observe(view["seconds"])
        if view.get("error") is not None:
            self.error.observe(view["error"])

    def collect(self) -> Iterator[GaugeMetricFamily]:
        situation = self.situation
        leading = situation is not None
        yield GaugeMetricFamily("agis_leader", "1 if this aggregator leads, else 0.", leading)
        if situation is None:
            return
        for name, meaning in _GAUGES.items():
            yield GaugeMetricFamily(f"agis_{name}", meaning, getattr(situation, name))
        for field, (name, meaning) in _READINGS.items():
            family = GaugeMetricFamily(f"agis_query_{name}", meaning, labels=["name"])
            for query, reading in situation.readings.items():
                family.add_metric([query], getattr(reading, field))
            yield family
