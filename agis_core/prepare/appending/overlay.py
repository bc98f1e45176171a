"""A stored graph with changes laid over it, in memory. Deltas, folds and replicas all use it."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Array
from agis_core.graph.graph import Graph
from agis_core.prepare.appending.account_facts import AccountFacts
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.changes import (
    ACCOUNTS,
    DROP,
    PAYMENTS,
    REPLACEMENTS,
    VOIDS,
    Change,
    batch_of,
)
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.repeats import NO_ROW, KnownPayments

NOWHERE = np.empty(0, np.int64)


class Applied(NamedTuple):
    """What became of a change, by places in it. A self-loop gets no row, and is not `new`."""

    done: list[Change]  # what a delta must hold for it
    conflicts: dict[int, str]
    new: Array = NOWHERE
    repeats: Array = NOWHERE
    voided: Array = NOWHERE  # rows


class Overlay:
    """It starts from the base. `redo` brings it up to the version."""

    def __init__(self, graph: Graph, inputs: InputSchema | None = None) -> None:
        self.graph = graph.outline
        self.inputs = inputs or InputSchema(self.graph)
        self.additions = Additions(self.graph, self.inputs)

    @cached_property
    def known(self) -> KnownPayments:
        return KnownPayments(self.additions)

    @cached_property
    def facts(self) -> AccountFacts:
        return AccountFacts(self.additions)

    def apply(self, change: Change) -> Applied:
        """Repeats and conflicts are left out."""
        kind, batch = change
        if kind == VOIDS:
            return self._void(batch.column(0))
        if kind == ACCOUNTS:
            misfits = self.facts.misfits(batch)
            fitting = batch.take(np.delete(np.arange(len(batch)), list(misfits)))
            self.facts.set(fitting)
            return Applied([Change(kind, fitting)], misfits)
        voids = self._void(self.known.replaced_by(batch)) if kind == REPLACEMENTS else None
        new, repeats, conflicts = self.known.screen(batch)
        block = batch if len(new) == len(batch) else batch.take(new)
        done = [*(voids.done if voids else ()), Change(PAYMENTS, block)]
        new = new[self.additions.add(block)]
        return Applied(done, conflicts, new, repeats, voids.voided if voids else NOWHERE)

    def redo(self, changes: Iterable[Change]) -> None:
        """What was `done` once needs no second look."""
        for kind, batch in changes:
            if kind == PAYMENTS:
                self.additions.add(batch)
            elif kind == VOIDS:
                self._void(batch.column(0))
            elif kind == ACCOUNTS:
                self.facts.set(batch)
            elif kind == DROP:
                self.additions.drop(batch[0][0].as_py())

    def _void(self, ids: pa.Array) -> Applied:
        rows, places = np.unique(self.known.rows_of(ids), return_index=True)
        rows, places = rows[rows != NO_ROW], places[rows != NO_ROW]
        self.additions.void(rows)
        done = batch_of(ids.take(places), pa.array(self.additions.times_at(rows)))
        return Applied([Change(VOIDS, done)], {}, voided=rows)
