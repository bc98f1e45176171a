"""What the aggregator and the workers say to each other, in msgpack."""

from typing import Any, Literal, Self

import msgpack
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from agis_core.errors import AgisError

WIRE_VERSION = 1
TASK_NAME = "agis.run_batches"

# A task's size in counted work, roughly nanoseconds: worth its trip through Redis, and little
# to waste when the job ends first.
LEAST_TASK_WORK = 20_000_000
MOST_TASK_WORK = 200_000_000
MOST_TASK_BATCHES = 512

Outcome = Literal[
    "done",  # every batch that was asked for and exists
    "returned",  # the worker stopped early; the rest may go to anyone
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


class Report(Message):
    """A task's partials, one per batch from its first."""

    task: str
    job: str
    place: int = Field(ge=0)
    fingerprint: str
    outcome: Outcome
    partials: list[Any]
    reason: str | None = None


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


def describe(error: Exception) -> str:
    """An error as a job's reason: our own are sentences already."""
    text = str(error) if isinstance(error, AgisError) else f"{type(error).__name__}: {error}"
    return text[:1000].encode(errors="replace").decode()
