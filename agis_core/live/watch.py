"""A query that each new payment is matched against. Nothing here needs numba."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from agis_core.errors import InputError
from agis_core.graph.digests import hash_values
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import Column
from agis_core.query.bound_pattern import bind_pattern, window_of
from agis_core.query.option import declared, refuse_unknown
from agis_core.query.options import FreshCountOptions, WatchOptions
from agis_core.query.query import PatternArgument, Query

FRESH_COUNT_OPTIONS = declared(FreshCountOptions, pattern=PatternArgument)
WATCH_OPTIONS = declared(WatchOptions, pattern=PatternArgument)


@dataclass(frozen=True)
class Watch:
    """Its options are its query's, but for those that are its own fields."""

    query: Query
    max_work: int = WATCH_OPTIONS["max_work"].default
    group_by: tuple[str, ...] = ()
    cooldown: int | float | str | None = None
    least_score: float | None = None
    shadow: bool = False

    def __post_init__(self) -> None:
        for name in self.group_by:
            if name not in (names := self._named_vertices):
                raise InputError(f"group_by takes {', '.join(names)} here, not {name!r:.60}.")
        described = self.query.options.description
        if self.least_score and not described.width and len(described.motifs[-1].edges) < 2:
            raise InputError(
                "A match of one payment scores 0, so with a least_score this watch would never "
                "alert; narrow it with a condition instead."
            )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """An anchor may be yet to come."""
        refuse_unknown(WATCH_OPTIONS, given, "A watch")
        values = {name: option.checked(given.get(name)) for name, option in WATCH_OPTIONS.items()}
        own = {name: values.pop(name) for name in WATCH_OPTIONS if name in cls.__dataclass_fields__}
        values.update(seed=0, missing_ok=True)
        return cls(Query(**values), **own)

    def to_dict(self) -> dict[str, Any]:
        values = self.query.to_dict() | vars(self) | {"group_by": list(self.group_by)}
        del values["missing_ok"]
        unset = WATCH_OPTIONS.keys() - FRESH_COUNT_OPTIONS.keys() - self._set()
        return {name: values[name] for name in WATCH_OPTIONS if name in values.keys() - unset}

    @cached_property
    def version(self) -> str:
        """A hash of the options that it sets, so that a new option changes no watch's version."""
        values = self.to_dict()
        return hash_values({name: values[name] for name in self._set()})[:12]

    @property
    def is_grouped(self) -> bool:
        return bool(self.group_by) or self.cooldown is not None

    @property
    def grouping(self) -> tuple[str, ...]:
        """Without `group_by`, an open width's centres are its groups. Other matches are one."""
        width = self.query.options.description.width
        return self.group_by or (width.centre if width else ())

    def cooldown_in(self, time: Column | None) -> int:
        """In the column's ticks."""
        assert self.cooldown is not None
        if time is None or time.fault:
            raise InputError(
                (time and time.fault)
                or "The graph has no times, which a cooldown needs; name their column with --time."
            )
        return window_of(self.cooldown, time)

    def check_against(self, graph: Graph) -> None:
        self.query.check_shape_against(graph)
        for motif in self.query.options.motifs:
            bind_pattern(graph, self.query.options, motif)
        if self.cooldown is not None:
            self.cooldown_in(payments_of(graph).schema.time)

    def require_anchors(self) -> None:
        """For a count of all its matches, which is quick only near an account."""
        width = self.query.options.description.width
        if not self.query.at or (width and {*width.centre} - self.query.at.keys()):
            needed = " and ".join(width.centre) if width else "a vertex"
            raise InputError(f"A fresh count needs an anchor; put {needed} at an id with --at.")

    @property
    def _named_vertices(self) -> tuple[str, ...]:
        """Those that every match has."""
        described = self.query.options.description
        return described.width.centre if described.width else described.motifs[0].shape.names

    def _set(self) -> set[str]:
        """The options that do not have their defaults."""
        values = vars(self.query) | vars(self) | {"missing_ok": False}
        return {
            name
            for name, option in WATCH_OPTIONS.items()
            if name == "pattern" or values[name] != option.checked(None)
        }
