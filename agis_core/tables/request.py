"""What a user asks of a table."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral
from typing import Any, ClassVar, Self

from agis_core.errors import InputError
from agis_core.estimate.result import Result
from agis_core.graph.graph import Graph
from agis_core.query.option import Options, check_fields, refuse_unknown
from agis_core.query.query import Query


@dataclass(frozen=True, kw_only=True)
class TableRequest(ABC):
    """Checked on construction, except against a graph. Its fields are plain values."""

    kind: ClassVar[str]
    takes: ClassVar[Options]
    # Those that were given and are not fields. A plan may have its own defaults for the rest.
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        own = {each.name: given.get(each.name) for each in fields(cls) if each.name in cls.takes}
        return cls(**own, options={name: given[name] for name in given if name not in own})

    def __post_init__(self) -> None:
        refuse_unknown(self.takes, self.options, self.kind)
        check_fields(self, self.takes)
        vars(self)["options"] = {
            name: option.checked(self.options[name])
            for name, option in self.takes.items()
            if self.options.get(name) is not None
        }

    @abstractmethod
    def check_against(self, graph: Graph) -> None:
        """Raise an `InputError` if this graph cannot answer."""

    def estimates(self) -> list[Query]:
        """The counts that must be known before it may begin."""
        return []

    def refusal(self, estimates: Sequence[Result]) -> str | None:
        """Why those counts forbid it, if they do."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class PatternRequest(TableRequest):
    """For a table of matches. Its `options` are those of its queries."""

    def __post_init__(self) -> None:
        super().__post_init__()
        plain = self.first_query.to_dict()
        vars(self)["options"] = {name: plain[name] for name in self.options if name in plain}

    def query(self, pattern: str, **changes: Any) -> Query:
        return Query(pattern, **{"seed": 0, **self.options, **changes})

    @property
    @abstractmethod
    def first_query(self) -> Query:
        """One of its queries, with every option as it was given."""


def checked_id(user_id: Any) -> str:
    if isinstance(user_id, bool) or not isinstance(user_id, str | Integral):
        raise InputError(f"An account's id is text or a whole number, not {user_id!r:.60}.")
    return str(user_id)


def account_in(graph: Graph, user_id: str) -> int:
    if (account := graph.account_of(user_id)) is None:
        raise InputError(f"The graph has no account with the id {user_id!r:.80}; check it.")
    return account
