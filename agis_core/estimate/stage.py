"""A run of batches that follow one plan."""

from typing import NamedTuple, Protocol

from agis_core.estimate.schedule import Schedule


class Plan(Protocol):
    """The tables of a sampler or a search. `run/batches.py` lists what runs each kind."""

    @property
    def nbytes(self) -> int: ...


class Nothing(NamedTuple):
    """The plan of a query whose count is known to be 0."""

    nbytes: int = 0


class Stage(NamedTuple):
    plan: Plan
    schedule: Schedule
    end: int  # the first batch of the next stage
    expected_work: float  # of the whole query; it guides the use of threads, never a result
