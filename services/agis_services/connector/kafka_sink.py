"""A sink that writes alerts to a topic. The key is the graph, which keeps its alerts in order."""

from collections.abc import Sequence

from confluent_kafka import KafkaError, KafkaException, Producer

from agis_services.connector.config import TopicConfig
from agis_services.connector.delivery import DeliveryError, Message
from agis_services.connector.kafka import KafkaLog

REFUSES_THE_MESSAGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.INVALID_RECORD)


class KafkaSink:
    at_once = 500

    def __init__(self, config: TopicConfig) -> None:
        self._config = config
        self._producer: Producer | None = None
        self._log = KafkaLog()

    def send(self, messages: Sequence[Message]) -> None:
        try:
            self._produce(messages)
        except KafkaException as error:
            self.close()  # after some errors a producer is of no further use
            is_final = error.args[0].code() in REFUSES_THE_MESSAGE
            raise DeliveryError(self._log.explain(error), is_final=is_final) from None

    def close(self) -> None:
        if self._producer is not None:
            self._producer.purge()
            self._producer.flush(0)
        self._producer = None

    def _produce(self, messages: Sequence[Message]) -> None:
        if self._producer is None:
            self._producer = self._connect()
        reports: list[KafkaError | None] = []
        for message in messages:
            self._producer.produce(
                self._config.topic,
                message.body,
                message.graph,
                headers={"id": message.id},
                on_delivery=lambda error, _: reports.append(error),
            )
        self._producer.flush(self._config.timeout)
        if len(reports) < len(messages):
            reports.append(KafkaError(KafkaError._MSG_TIMED_OUT))
        for error in reports:
            if error is not None:
                raise KafkaException(error)

    def _connect(self) -> Producer:
        self._log = KafkaLog()
        # Idempotence also makes it wait for every replica, and keep its order when it retries.
        return Producer(self._log.options(self._config.kafka) | {"enable.idempotence": True})
