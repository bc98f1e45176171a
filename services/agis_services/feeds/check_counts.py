"""Each API counts and times its checks, adds that up in Redis, and the aggregator exports it."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import INF, floatToGoString

from agis_core.errors import InputError

BOUNDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, INF)  # seconds
_BUCKETS = [floatToGoString(bound) for bound in BOUNDS]  # type: ignore[no-untyped-call]


@dataclass
class Counted:
    outcome: str = "failed"


@contextmanager
def counting_check(counts: Counter[str]) -> Iterator[Counted]:
    """The block says whether its answer is whole or partial."""
    began, counted = time.monotonic(), Counted()
    try:
        yield counted
    except InputError:
        counted.outcome = "bad"
        raise
    finally:
        seconds = time.monotonic() - began
        counts[counted.outcome] += 1
        counts[_BUCKETS[bisect_left(BOUNDS, seconds)]] += 1
        counts["microseconds"] += round(1e6 * seconds)


def check_metrics(stored: Mapping[bytes, bytes]) -> Iterator[Metric]:
    counts = Counter({field.decode(): int(count) for field, count in stored.items()})
    meaning = "Requests to check payments: answered in whole or in part, bad, or failed."
    checks = CounterMetricFamily("agis_checks", meaning, labels=["outcome"])
    for outcome in ("whole", "partial", "bad", "failed"):
        checks.add_metric([outcome], counts[outcome])
    yield checks
    buckets = list(zip(_BUCKETS, accumulate(counts[each] for each in _BUCKETS), strict=True))
    meaning = "How long the API took over a check."
    yield HistogramMetricFamily(
        "agis_check_duration_seconds", meaning, buckets, counts["microseconds"] / 1e6
    )
