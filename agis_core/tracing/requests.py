"""What a trace, a reach and a path are asked. They need no kernels, so the API can check them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from agis_core.errors import InputError
from agis_core.graph.currencies import CONVERT, currencies_of
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import NUMBER
from agis_core.query.bound_pattern import BoundPattern, bind_pattern, window_of
from agis_core.query.conditions.binding import Binder
from agis_core.query.conditions.columns import Owner
from agis_core.query.conditions.grammar import parse_condition
from agis_core.query.conditions.tree import words_of
from agis_core.query.option import Option, declared
from agis_core.query.options import ReachOptions, TraceOptions
from agis_core.query.query import Query
from agis_core.query.requirements import require_direction, require_times
from agis_core.query.timing import FOREVER
from agis_core.tables.defaults import amount_in
from agis_core.tables.request import TableRequest, account_in, checked_id

MOST_SOURCES = 100_000
BALANCE_NAMES = r"(opening|initial|init|start|starting).?balance", "balance"


def _checked_ids(ids: Any) -> tuple[str, ...]:
    ids = [ids] if isinstance(ids, str) or not hasattr(ids, "__iter__") else list(ids)
    if not 0 < len(ids) <= MOST_SOURCES:
        raise InputError(f"sources must name 1 to {MOST_SOURCES:,} accounts, not {len(ids):,}.")
    return tuple(map(checked_id, ids))


def _argument(help_: str, **more: Any) -> Option:
    return Option(help_, ..., is_argument=True, **more)


_Start = Annotated[str, _argument("A condition that picks the start payments: 'txid = 17'.")]
_Sources = Annotated[Sequence[str] | str, _argument("The ids to start at.", check=_checked_ids)]
_Origin = Annotated[str | int, _argument("The id to start at.", check=checked_id)]
_Destination = Annotated[str | int, _argument("The id to arrive at.", check=checked_id)]


def one_payment(graph: Graph, where: Sequence[str]) -> BoundPattern:
    for text in where:
        if any(
            word.owner in ("prev", "next") for word in words_of(parse_condition(text).readings[0])
        ):
            raise InputError(f"{text!r:.80} must be about one payment; leave out prev and next.")
    options = Query("payer->payee", seed=0, where=where).options
    return bind_pattern(graph, options, options.motifs[0])


@dataclass(frozen=True, kw_only=True)
class _FollowingRequest(TableRequest):
    backward: bool = False
    within: int | float | str | None = None

    def window_on(self, graph: Graph) -> int:
        """In ticks."""
        if self.within is None:
            return FOREVER
        return min(window_of(self.within, require_times(payments_of(graph), "a window")), FOREVER)


@dataclass(frozen=True, kw_only=True)
class TraceRequest(_FollowingRequest):
    kind = "trace"
    takes = declared(TraceOptions, start=_Start)
    start: str
    policy: str = takes["policy"].default
    stop_at: str | None = None
    least: float | None = None
    amount: str | None = None
    balance: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for condition in (self.start, self.stop_at):
            if condition is not None:
                parse_condition(condition)

    def check_against(self, graph: Graph) -> None:
        require_direction(graph, "a trace")
        require_times(payments_of(graph), "a trace")
        self.window_on(graph)
        self.amount_on(graph)
        self.balance_on(graph)
        one_payment(graph, [self.start])
        self.stops_on(graph)

    def amount_on(self, graph: Graph) -> int:
        if (place := amount_in(graph, self.amount, allows_gaps=True)) is None:
            raise InputError(
                "The graph has no amounts, which a trace needs; name their column with --amount."
            )
        if mixed := currencies_of(graph, place):
            raise InputError(
                f"{mixed}, which a trace cannot add; {CONVERT}, or read only one with --where."
            )
        return place

    def balance_on(self, graph: Graph) -> int | None:
        """The place of the accounts' column of opening balances, if there is one."""
        columns = payments_of(graph).schema.account_columns
        places = {column.name: at for at, column in enumerate(columns)}
        likely = (n for each in BALANCE_NAMES for n in places if re.fullmatch(each, n.casefold()))
        if not (name := next(likely, None) if self.balance is None else self.balance):
            return None
        if name not in places:
            raise InputError(
                f"The accounts have no column {name!r:.60}; give a file that has it with --labels."
            )
        if (column := columns[places[name]]).kind != NUMBER:
            raise InputError(column.fault or f"{name} does not hold numbers, as balances must.")
        return places[name]

    def stops_on(self, graph: Graph) -> BoundPattern | None:
        """`stop_at`, as a condition on a payer."""
        if self.stop_at is None:
            return None
        predicate = Binder(graph, payments_of(graph), {"": Owner(False, 0)}).bind(self.stop_at)
        return one_payment(graph, ())._replace(predicates=(predicate,))


@dataclass(frozen=True, kw_only=True)
class WalkRequest(_FollowingRequest):
    """What a reach and a path share."""

    order: str | None = None
    ties: bool = False
    where: Sequence[str] = ()
    hops: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for condition in self.where:
            parse_condition(condition)

    def check_against(self, graph: Graph) -> None:
        if self.order:
            require_direction(graph, "the order flow")
            require_times(payments_of(graph), "an order")
        self.window_on(graph)
        one_payment(graph, self.where)

    def notes_on(self, graph: Graph) -> list[str]:
        return Query("payer->payee", seed=0, where=self.where).notes_on(graph)


@dataclass(frozen=True, kw_only=True)
class ReachRequest(WalkRequest):
    kind = "reach"
    takes = declared(ReachOptions, sources=_Sources)
    sources: Sequence[str]

    def check_against(self, graph: Graph) -> None:
        super().check_against(graph)
        for user_id in self.sources:
            account_in(graph, user_id)


@dataclass(frozen=True, kw_only=True)
class PathRequest(WalkRequest):
    kind = "path"
    takes = declared(ReachOptions, origin=_Origin, destination=_Destination)
    origin: str
    destination: str

    def check_against(self, graph: Graph) -> None:
        super().check_against(graph)
        if account_in(graph, self.origin) == account_in(graph, self.destination):
            raise InputError(
                f"A path joins two accounts, and both are {self.origin!r:.80}; "
                "for money that comes back, list the matches of a ring."
            )
