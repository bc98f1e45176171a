"""The keywords of the client's calls."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TypedDict


class _JobOptions(TypedDict, total=False):
    epsilon: float
    delta: float
    seed: int | None
    method: str
    timeout: float | None


class _NamedOptions(_JobOptions, total=False):
    name: str | None


class _MatchOptions(TypedDict, total=False):
    within: float | str | timedelta | None
    order: str | None
    ties: bool
    where: str | Sequence[str]
    per: str | None
    induced: bool
    at: Mapping[str, str | int]
    missing_ok: bool


class CountOptions(_NamedOptions, _MatchOptions, total=False):
    beta: float | None
    examples: int
    top: int
    baseline: bool | int


class CensusOptions(_NamedOptions, total=False):
    directed: bool
    total_error: float


class _TableOptions(_NamedOptions, _MatchOptions, total=False):
    format: str


class MatchesOptions(_TableOptions, total=False):
    limit: int | None
    sample: int | None


class FeaturesOptions(_TableOptions, total=False):
    by: str
    amount: str | None


class ScanOptions(_TableOptions, total=False):
    amount: str | None
    threshold: float
    limit: int | None
    effort: float


class WatchOptions(_MatchOptions, total=False):
    examples: int
    max_work: int


class StandingOptions(_JobOptions, _MatchOptions, total=False):
    last_days: float | None
