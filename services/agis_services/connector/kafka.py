"""What the source and the sink that use Kafka share. Importing it needs the extra `kafka`."""

from collections.abc import Mapping
from typing import Any

from confluent_kafka import KafkaError, KafkaException


class KafkaLog:
    """librdkafka tells of a wrong password or certificate only here; its calls just time out."""

    def __init__(self) -> None:
        self._latest = ""

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"client.id": "agis", "log_level": 0, **given, "error_cb": self._hear}

    def explain(self, error: KafkaError | KafkaException) -> str:
        cause = error.args[0] if isinstance(error, KafkaException) else error
        text = cause.str() if isinstance(cause, KafkaError) else str(cause)
        return f"Kafka: {text} ({self._latest})" if self._latest else f"Kafka: {text}"

    def _hear(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:  # which follows the cause
            self._latest = error.str()
