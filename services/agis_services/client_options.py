"""The keywords of the client's jobs: those of the library, and the pipeline's own."""

from agis_core.query.options import (
    CensusOptions,
    CountOptions,
    FeaturesOptions,
    JobOptions,
    MatchesOptions,
    ScanOptions,
    TableJobOptions,
)


class CountJobOptions(CountOptions, JobOptions): ...


class CensusJobOptions(CensusOptions, JobOptions): ...


class MatchesJobOptions(MatchesOptions, TableJobOptions): ...


class FeaturesJobOptions(FeaturesOptions, TableJobOptions): ...


class ScanJobOptions(ScanOptions, TableJobOptions): ...
