"""A query that each new payment is matched against. Nothing here needs numba."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
QUERY_FIELDS = ("pattern", "within", "order", "ties", "where", "per", "induced", "at")
EXAMPLES, MOST_EXAMPLES = 3, 100
# Counted work, in rough nanoseconds, that one payment may take for one watch.
MAX_WORK, MOST_WORK = 20_000_000, 2_000_000_000


@dataclass(frozen=True)
class Watch:
    query: Query
    max_work: int = MAX_WORK

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From a query's fields, `examples` and `max_work`. An anchor may be yet to come."""
        if unknown := values.keys() - {*QUERY_FIELDS, "examples", "max_work"}:
            raise InputError(f"A watch has no option {min(unknown)!r}.")
        own = {name: value for name, value in values.items() if value is not None}
        limits = {"examples": (EXAMPLES, 0, MOST_EXAMPLES), "max_work": (MAX_WORK, 1, MOST_WORK)}
        for name, (default, least, most) in limits.items():
            value = own.setdefault(name, default)
            if not isinstance(value, int) or not least <= value <= most:
                raise InputError(
                    f"{name} is a whole number from {least} to {most:,}, not {value!r}."
                )
        max_work = own.pop("max_work")
        return cls(Query(**own, seed=0, missing_ok=True), max_work)

    def to_dict(self) -> dict[str, Any]:
        fields = self.query.to_dict()
        own = {name: fields[name] for name in (*QUERY_FIELDS, "examples")}
        return own | {"max_work": self.max_work}

    def check_against(self, graph: Graph) -> None:
        self.query.check_shape_against(graph)
        for motif in self.query.options.motifs:
            bind_pattern(graph, self.query.options, motif)

    def require_anchors(self) -> None:
        """For a count of all its matches, which is quick only near an account."""
        width = self.query.options.description.width
        if not self.query.at or (width and {*width.centre} - self.query.at.keys()):
            needed = " and ".join(width.centre) if width else "a vertex"
            raise InputError(f"A fresh count needs an anchor; put {needed} at an id with --at.")


def checked_name(name: str, of: str = "watch") -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.80} cannot name a {of}; use up to 64 letters, digits, dots, dashes and "
            "underscores, starting with a letter or digit."
        )
    return name
