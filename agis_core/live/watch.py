"""A query that each new payment is matched against. Nothing here needs numba."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.option import declared, refuse_unknown
from agis_core.query.options import WatchOptions
from agis_core.query.query import PatternArgument, Query

WATCH_OPTIONS = declared(WatchOptions, pattern=PatternArgument)


@dataclass(frozen=True)
class Watch:
    """Its options are its query's, but for those that are its own fields."""

    query: Query
    max_work: int = WATCH_OPTIONS["max_work"].default

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """An anchor may be yet to come."""
        refuse_unknown(WATCH_OPTIONS, given, "A watch")
        values = {name: option.checked(given.get(name)) for name, option in WATCH_OPTIONS.items()}
        own = {name: values.pop(name) for name in WATCH_OPTIONS if name in cls.__dataclass_fields__}
        values.update(seed=0, missing_ok=True)
        return cls(Query(**values), **own)

    def to_dict(self) -> dict[str, Any]:
        values = self.query.to_dict() | vars(self)
        del values["missing_ok"]
        return {name: values[name] for name in WATCH_OPTIONS if name in values}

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
