"""What is asked of one account. It needs no kernels, so that the API can check it."""

from dataclasses import dataclass
from typing import Annotated

from agis_core.graph.graph import Graph
from agis_core.query.option import Option, declared
from agis_core.query.options import AccountOptions
from agis_core.query.query import Query
from agis_core.query.requirements import require_direction
from agis_core.tables.defaults import amount_in
from agis_core.tables.request import TableRequest, account_in, checked_id

AccountId = Annotated[
    str | int, Option("The account.", ..., metavar="ID", check=checked_id, is_argument=True)
]


@dataclass(frozen=True, kw_only=True)
class AccountRequest(TableRequest):
    kind = "account"
    takes = declared(AccountOptions, id=AccountId)
    id: str
    amount: str | None = None
    limit: int = takes["limit"].default
    effort: float = takes["effort"].default

    def check_against(self, graph: Graph) -> None:
        account_in(graph, self.id)
        require_direction(graph, "an account's description")
        Query("a->b", 0, **self.options).check_against(graph)
        amount_in(graph, self.amount)
