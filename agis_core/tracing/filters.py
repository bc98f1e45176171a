"""Which payments, or which accounts, pass some conditions."""

from collections.abc import Generator, Iterator

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import EXACT
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.kernels.tracing.filters import mark_passing
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.rows import rows_of
from agis_core.payments.search.cursor import new_matcher
from agis_core.query.bound_pattern import BoundPattern
from agis_core.query.conditions.predicates import Kind, Term, terms_of
from agis_core.query.conditions.tree import Junction
from agis_core.query.links import values_of
from agis_core.tables.table_plan import Array

ROWS_A_STEP = 1 << 18


class Filter:
    """From a pattern of one edge. It serves one thread."""

    def __init__(self, graph: Graph, pattern: BoundPattern) -> None:
        self._rows, self._pattern = rows_of(graph), pattern
        self._matcher = None
        if not pattern.is_impossible:
            self._matcher = new_matcher(self._rows, LogicalPlan(pattern).physical.program)

    def passes(self, payers: Array, payees: Array, times: Array, rows: Array) -> Array:
        out = np.zeros(len(rows), bool)
        if self._matcher is not None:
            mark_passing(self._matcher, np.array([payers, payees, times, rows], np.int64), out)
        return out

    def passes_account(self, account: int) -> bool:
        """For conditions on the payer alone."""
        return bool(self.passes(*np.array([[account], [account], [0], [0]]))[0])

    def all_rows(self) -> Generator[None, None, Array]:
        """Those that pass, ascending. It pauses between steps."""
        stored, found = self._rows, [np.empty(0, np.int64)]
        for rows in self._candidates() if self._matcher is not None else ():
            payments = stored.payers(rows), stored.payees(rows), stored.times(rows), rows
            found.append(rows[self.passes(*payments)])
            yield
        return np.sort(np.concatenate(found))

    def _candidates(self) -> Iterator[Array]:
        """Few, where the conditions name an account or a value."""
        stored, conditions = self._rows, Junction(True, self._pattern.predicates)
        for kind, view in ((Kind.PAYER, PAID), (Kind.PAYEE, RECEIVED)):
            if (accounts := values_of(Term(kind, 0), conditions)) is not None:
                yield from (stored.listed(view, range(own, own + 1)).rows for own in accounts)
                return
        for term in terms_of(conditions):
            codes = values_of(term, conditions) if term.kind == Kind.VALUE else None
            if codes is not None and all(abs(code) < EXACT for code in codes):
                yield np.flatnonzero(np.isin(stored.codes(term.column), list(codes), kind="sort"))
                return
        for first in range(0, stored.payments, ROWS_A_STEP):
            yield np.arange(first, min(first + ROWS_A_STEP, stored.payments))
