"""What the leading aggregator tells Prometheus of the sources and sinks."""

from collections.abc import Iterator, Sequence

import redis
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from agis_services.connector.status import SinkState, SourceState, read_delivery
from agis_workers.shared.lua import lua

# Each names a field of the states, whose description is its help text.
_OF_SOURCES = {
    "agis_source_messages_total": "messages",
    "agis_source_missed_messages_total": "missed",
    "agis_source_lag_messages": "lag",
}
_OF_SINKS = {
    "agis_sink_delivered_alerts_total": "delivered",
    "agis_sink_retries_total": "retried",
    "agis_sink_given_up_alerts_total": "given_up",
    "agis_sink_gaps_total": "gaps",
    "agis_sink_failed_alerts": "failed",
    "agis_sink_lag_seconds": "lag_seconds",
}


class ConnectorMetrics(Collector):
    def __init__(self, client: redis.Redis) -> None:
        self._states = client.register_script(lua("connector/states"))

    def collect(self) -> Iterator[Metric]:
        state = read_delivery(self._states())
        yield GaugeMetricFamily(
            "agis_connector", "1 if a connector leads, else 0.", state.connector
        )
        meaning = "1 while the file of connectors is wrong, and so is not applied."
        yield GaugeMetricFamily("agis_connectors_file_wrong", meaning, bool(state.problem))
        meaning = "1 while a source or a sink fails."
        troubles = GaugeMetricFamily("agis_connector_trouble", meaning, labels=["connector"])
        both: list[SourceState | SinkState] = [*state.sources, *state.sinks]
        for each in both:
            troubles.add_metric([each.name], bool(each.trouble))
        yield troubles
        yield from _families(_OF_SOURCES, SourceState, state.sources, "source")
        yield from _families(_OF_SINKS, SinkState, state.sinks, "sink")


def _families(
    fields: dict[str, str],
    model: type[SourceState | SinkState],
    states: Sequence[SourceState | SinkState],
    label: str,
) -> Iterator[Metric]:
    for name, field in fields.items():
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(name, str(model.model_fields[field].description), labels=[label])
        for state in states:
            family.add_metric([state.name], getattr(state, field))
        yield family
