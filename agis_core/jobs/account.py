"""What an analyst asks first of one account."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.table import TableQuestion
from agis_core.query.option import spelled_out
from agis_core.query.options import AccountOptions
from agis_core.report.account import page
from agis_core.tables.account.request import AccountRequest
from agis_core.tables.metadata import about_of
from agis_core.tables.table_plan import TablePlan

if TYPE_CHECKING:
    import pyarrow as pa


class AccountQuestion(TableQuestion[AccountRequest]):
    """Describe one account: its totals, counterparties, activity and patterns."""

    request_type = AccountRequest
    example: ClassVar = {"id": "AC0017"}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.tables.account.plan import AccountPlan

        return AccountPlan(graph, self.request)


class Account:
    """One account's description. `table` lists its main counterparties."""

    def __init__(self, table: "pa.Table") -> None:
        about = about_of(table)
        told = {name: about[name] for name in ("complete", "notes", "graph_version", "release")}
        self.table, self._fields = table, about["summary"] | told

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Sums are decimal text, which keeps every digit."""
        return dict(deepcopy(self._fields))

    def html(self, title: str = "") -> str:
        """One page that needs no network. `title` names the graph."""
        return page(self._fields, title)

    def __repr__(self) -> str:
        came, went = (self._fields[way]["payments"] for way in ("in", "out"))
        return f"<Account {self._fields['id']!r}: {came:,} payments in, {went:,} out>"


@spelled_out
def account(
    graph: Graph,
    id: str | int,
    *,
    threads: int | None = None,
    timeout: float | None = None,
    **options: Unpack[AccountOptions],
) -> Account:
    """An account's totals by currency, its main counterparties, its activity and its patterns."""
    question = AccountQuestion.read(id=id, **options)
    return Account(question.table(graph, Controls(threads, timeout)))
