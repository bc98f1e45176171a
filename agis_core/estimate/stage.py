"""A run of batches that follow one plan, and how long `auto` lets one last, in either engine."""

from typing import NamedTuple, Protocol

from agis_core.estimate.schedule import Schedule

PATIENCE = 4  # a stage may take this many times the work expected of it
GROWTH = 2  # a query that outlasts a stage is taken to need this many times that stage's work
TRUSTED_HITS = 16  # with fewer, a pilot's variance says next to nothing
LONG_SEARCH = 500_000_000
HEAD_START = 0.05
UNJUDGED_HEAD_START = 0.5  # the pilot had too few hits to judge sampling, so it gets a fair chance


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


def head_start(search_work: float, is_trusted: bool) -> float:
    """A long search first samples for this much work, so that a timeout finds an estimate."""
    if search_work < LONG_SEARCH:
        return 0
    return search_work * (HEAD_START if is_trusted else UNJUDGED_HEAD_START)
