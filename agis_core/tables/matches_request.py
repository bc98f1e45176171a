"""What a listing is asked. It needs no kernels, so that the API can check it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from agis_core.errors import InputError
from agis_core.estimate.result import Result
from agis_core.figures import rounded_interval
from agis_core.graph.graph import Graph
from agis_core.query.option import declared
from agis_core.query.options import MatchesOptions
from agis_core.query.query import PatternArgument, Query, seeded
from agis_core.tables.request import PatternRequest

MOST_UNASKED = 10**9  # matches that are listed without a limit
ROUGH = 0.3  # the error that is good enough for a listing's size


@dataclass(frozen=True, kw_only=True)
class MatchesRequest(PatternRequest):
    kind = "matches"
    takes = declared(MatchesOptions, pattern=PatternArgument)
    pattern: str
    limit: int | None = None
    sample: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        return super().of(given if given.get("sample") is None else seeded(given))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.limit is not None and self.sample is not None:
            raise InputError("A limit takes the first matches and a sample any; choose one.")

    @property
    def first_query(self) -> Query:
        return self.query(self.pattern)

    def check_against(self, graph: Graph) -> None:
        self.first_query.check_against(graph)

    def estimates(self) -> list[Query]:
        if self.limit or self.sample or self.first_query.options.description.width:
            return []
        return [self.query(self.pattern, epsilon=self.options.get("epsilon", ROUGH))]

    def refusal(self, estimates: Sequence[Result]) -> str | None:
        for result in estimates:
            if result.estimate and result.estimate >= MOST_UNASKED:
                size = rounded_interval(result.estimate, result.low, result.high)[0]
                return (
                    f"There are about {size} matches, too many to list unasked; take the first N "
                    "with --limit N or a uniform sample with --sample N, or narrow the query."
                )
        return None
