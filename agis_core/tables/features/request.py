"""What features are asked for. It needs no kernels, so that the API can check it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.query.option import Option, declared
from agis_core.query.options import FeaturesOptions
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import Query
from agis_core.tables.defaults import amount_in
from agis_core.tables.request import PatternRequest


def _pattern_texts(patterns: Any) -> list[str]:
    given = [patterns] if isinstance(patterns, str | os.PathLike) else patterns or ()
    return [pattern_text(pattern) for pattern in given]


Patterns = Annotated[
    Sequence[str],
    Option(
        "With none, a default set for models.",
        (),
        metavar="[PATTERN]...",
        most=100,
        read=_pattern_texts,
        is_argument=True,
    ),
]


@dataclass(frozen=True, kw_only=True)
class FeaturesRequest(PatternRequest):
    kind = "features"
    takes = declared(FeaturesOptions, patterns=Patterns)
    patterns: Sequence[str] = ()  # with none, the default set
    by: str = takes["by"].default
    amount: str | None = None

    def __post_init__(self) -> None:
        if self.by_payment and self.options.get("per") is None:
            vars(self)["options"] = {**self.options, "per": "payments"}
        super().__post_init__()
        vars(self)["patterns"] = list(dict.fromkeys(self.patterns))
        for query in self.queries if self.by_payment else ():
            _refuse_foresight(query)

    @property
    def by_payment(self) -> bool:
        return self.by == "payment"

    @property
    def queries(self) -> list[Query]:
        """For the default set, enough of them to find every fault in the options."""
        return [self.query(pattern) for pattern in self.patterns or ("ring-2", "scatter-gather-2+")]

    @property
    def first_query(self) -> Query:
        return self.queries[0]

    def check_against(self, graph: Graph) -> None:
        time = payments_of(graph).schema.time
        if self.by_payment and (time is None or time.fault):
            raise InputError(
                (time and time.fault)
                or "A payment's features need times, to tell what came before it; "
                "name their column with --time."
            )
        for query in self.queries:
            query.check_against(graph)
        amount_in(graph, self.amount)


def _refuse_foresight(query: Query) -> None:
    options, cause = query.options, None
    width = options.description.width
    if query.per == "accounts":
        cause = "by accounts, later payments decide which ones stand for a match; leave per out"
    elif any(any(motif.shape.no_arcs) for motif in options.motifs):
        cause = "a later payment can undo a match that is induced or forbids an edge; allow it"
    elif width and len(width.arms) > 1:
        cause = "a gather-scatter has no width of that kind; use fan-in-K+ and fan-out-K+"
    elif width and options.width_needs_search:
        cause = f"{query.pattern} has no width of that kind with these options; give it a fixed K"
    if cause:
        raise InputError(f"A payment's features use only what came before it, but {cause}.")
