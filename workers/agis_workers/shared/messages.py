"""What the aggregator and the workers say to each other, in msgpack."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, ClassVar, Literal, Self

import msgpack
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agis_core.errors import AgisError
from agis_workers.shared.fairness import Priority

WIRE_VERSION = 1

# The CPU time after which a worker ends a task, even inside a batch: enough to be worth the trip
# through Redis, and little to waste when the job ends first.
LEAST_TASK_SECONDS, MOST_TASK_SECONDS = 0.05, 0.5
# Counted work is roughly nanoseconds. A task gets less than its time allows, so that few are cut.
WORK_A_SECOND = 400_000_000
LEAST_TASK_WORK = int(LEAST_TASK_SECONDS * WORK_A_SECOND)
MOST_TASK_BATCHES = 512

Outcome = Literal[
    "done",  # every batch that was asked for and exists
    "returned",  # the worker stopped early; the rest may go to anyone
    "paused",  # the same, but the next batch is begun, and this worker can resume it
    "missing",  # this host lacks the graph version
    "failed",  # the batch after the last partial raised an error
]


class MalformedMessageError(ValueError):
    """The bytes are not a message that this build understands."""


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True)

    version: int = WIRE_VERSION

    def pack(self) -> bytes:
        packed: bytes = msgpack.packb(vars(self))
        return packed

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        try:
            values = msgpack.unpackb(packed, strict_map_key=False)
            version = values["version"]
        except (ValueError, TypeError, LookupError) as error:
            raise MalformedMessageError(f"unreadable msgpack ({type(error).__name__})") from None
        if version != WIRE_VERSION:
            raise MalformedMessageError(f"message version {version!r}, not {WIRE_VERSION}")
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise MalformedMessageError(f"wrong field {error.errors()[0]['loc']}") from None


class Task(Message):
    """A run of batches of one of a job's queries."""

    task_name: ClassVar[str] = "agis.run_batches"

    id: str
    job: str
    place: int  # which of the job's queries
    graph: str
    graph_version: str
    query: dict[str, Any]
    first: int
    # None marks a query's opening task, sent before anything is known of its plan: it runs
    # from batch 0 until the stopping rule is met or LEAST_TASK_WORK is spent.
    count: int | None
    seconds: float  # of CPU time, after which it stops
    job_seconds: float  # that the job has had so far
    priority: Priority = Field(strict=False)


class Report(Message):
    """A task's partials, one per batch from its first."""

    task: str
    job: str
    place: int = Field(ge=0)
    fingerprint: str
    outcome: Outcome
    partials: list[Any]
    reason: str | None = None
    seconds: float = Field(default=0.0, ge=0, allow_inf_nan=False)  # of CPU time


class Heartbeat(Message):
    """A worker's sign of life, and of the tasks that it is still on."""

    worker: str
    host: str
    pid: int
    fingerprint: str
    cores: int = Field(ge=1)
    slots: int = Field(ge=1)  # how many tasks it can hold at once
    accepting: bool
    tasks: list[str]

    @classmethod
    def among(cls, stored: Iterable[bytes]) -> list["Heartbeat"]:
        """Those that can be read."""
        found = []
        for packed in stored:
            with suppress(MalformedMessageError):
                found.append(cls.unpack(packed))
        return found


def describe(error: Exception) -> str:
    """An error as a job's reason: our own are sentences already."""
    text = str(error) if isinstance(error, AgisError) else f"{type(error).__name__}: {error}"
    return text[:1000].encode(errors="replace").decode()
