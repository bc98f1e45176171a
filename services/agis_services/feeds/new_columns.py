"""The columns and labels that a feed has brought, and that its graph's version may lack so far.

A watch may name them at once, and the next change to an account must agree with them.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.graph.payments import Payments, PaymentsView, payments_of
from agis_core.graph.schema import TEXT, Column
from agis_core.json_text import json_text
from agis_core.prepare.appending.changes import LABEL, MOST_LATER_COLUMNS, new_columns


class NewColumn(NamedTuple):
    of_accounts: bool
    kind: str  # or LABEL, and then the name is a label
    name: str


def in_block(block: pa.RecordBatch) -> str:
    return _lines(NewColumn(False, each.kind, each.name) for each in new_columns(block).values())


def in_accounts(batch: pa.RecordBatch, graph: Graph) -> str:
    known, found = {each.name for each in payments_of(graph).schema.account_columns}, set()
    for name, kind, value in zip(*(cells.to_pylist() for cells in batch.columns[1:]), strict=True):
        if kind == LABEL and value and value not in graph.label_names:
            found.add(NewColumn(True, kind, value))
        elif kind != LABEL and name not in known:
            found.add(NewColumn(True, kind, name))
    return _lines(sorted(found))


def _lines(columns: Iterable[NewColumn]) -> str:
    """As feeds/append.lua keeps them."""
    return "".join(f"{json_text(list(each))}\n" for each in columns)


def widened(graph: Graph, stored: bytes) -> Graph:
    """Only to check a request against: the new columns have no values."""
    own, labels = payments_of(graph), dict.fromkeys(graph.label_names)
    of_payments = {column.name: column for column in own.schema.columns}
    of_accounts = {column.name: column for column in own.schema.account_columns}
    most = len(of_payments) + MOST_LATER_COLUMNS - len(own.schema.later_columns)
    for new in map(NewColumn._make, map(json.loads, stored.splitlines())):
        column = Column(new.name, new.kind, has_gaps=new.kind != TEXT)
        if new.kind == LABEL:
            labels[new.name] = None
        elif new.of_accounts:
            of_accounts.setdefault(new.name, column)
        elif len(of_payments) < most:
            of_payments.setdefault(new.name, column)
    columns, account_columns = tuple(of_payments.values()), tuple(of_accounts.values())
    values = {each.name: getattr(own, each.name) for each in fields(own) if each.init}
    values["schema"] = replace(own.schema, columns=columns, account_columns=account_columns)
    head = graph.version, graph.directed, tuple(labels), graph.arrays
    return _View(*head, payments=_Payments(**values, stored=own), stored=graph)


@dataclass(frozen=True, eq=False)
class _Payments(Payments):
    stored: Payments

    def beside(self, place: int, other: int) -> list[int]:
        is_stored = max(place, other) < len(self.stored.schema.columns)
        return self.stored.beside(place, other) if is_stored else []


@dataclass(frozen=True, eq=False, repr=False)
class _View(PaymentsView):
    stored: Graph

    def vertex_of(self, user_id: str) -> int | None:
        return self.stored.vertex_of(user_id)
