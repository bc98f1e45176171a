"""Watches in one process, with no server."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from agis_core.catalog.entry import checked_name
from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.live.alert import FILTERED_OUT, Alert, Check
from agis_core.live.cooldowns import Cooldowns
from agis_core.live.verdict import Wanted
from agis_core.live.watch import Watch
from agis_core.query.history import parse_let
from agis_core.query.option import spelled_out
from agis_core.query.options import WatchOptions
from agis_core.query.pattern.files import pattern_text
from agis_core.resources import Resources

if TYPE_CHECKING:
    import pyarrow as pa

    from agis_core.live.alerting import BoundWatch
    from agis_core.live.checking import Checker


class Watcher:
    """Matches new payments against a graph and against each other. Use it from one thread.

    The payments stay in memory, and the graph is not changed. See docs/live.md.
    """

    def __init__(self, graph: Graph) -> None:
        # numba and Arrow take a while to import, and many users of this package never watch.
        from agis_core.live.live_graph import LiveGraph
        from agis_core.prepare.appending.records import RecordReader

        if not isinstance(graph, Graph):
            raise InputError("Watcher takes an opened graph; pass it `agis_core.open_graph(...)`.")
        self._live = LiveGraph(graph)
        self._reader = RecordReader(self._live.inputs)
        self._watches: dict[str, BoundWatch] = {}
        self._sequence, self._cooldowns = 0, Cooldowns()
        self._checker: Checker | None = None

    @spelled_out
    def watch(
        self, name: str, pattern: str | os.PathLike[str], **options: Unpack[WatchOptions]
    ) -> None:
        """Alert on every later payment that completes a match. The keywords are `count`'s.

        Past `max_work`, roughly nanoseconds for one payment, an alert says "at least". Kernels are
        compiled now, so that no payment waits for them.
        """
        from agis_core.live.alerting import BoundWatch
        from agis_core.live.compiling import compile_matching

        watch = Watch.of({"pattern": pattern_text(pattern), **options})
        self._watches[checked_name(name, "watch")] = BoundWatch(self._live, watch)
        own = watch.query.options
        compile_matching(has_width=bool(own.description.width), has_history=bool(own.histories))

    def unwatch(self, name: str) -> None:
        if self._watches.pop(name, None) is None:
            raise InputError(f"There is no watch named {name!r}.")

    def add(self, payments: Any) -> list[Alert]:
        """Add payments in their order, and return their alerts. If one is bad, none is added.

        `payments` is a dict of the graph's columns, a list of such dicts, a table or a file.
        """
        from agis_core.live.alerting import BoundWatch, candidates_on

        live, blocks = self._live, []
        if (block := self._block(payments)) is not None:
            blocks.append((self._sequence + 1, live.add([block])[0]))
            self._sequence += len(block)
        for name, bound in self._watches.items():
            if bound.schema != live.schema:
                self._watches[name] = BoundWatch(live, bound.watch)
        ends = self._cooldowns.ends
        candidates = candidates_on(live, self._watches, blocks, ends) if blocks else ()
        return list(self._cooldowns.settle(candidates))

    def check(
        self,
        payment: Mapping[str, Any],
        *,
        let: Mapping[str, str] | None = None,
        features: bool = False,
    ) -> Check:
        """The alerts that adding a payment would raise, and its values. Nothing is added.

        The values are the columns of `let`, and with `features` the default ones by payment.
        """
        from agis_core.live.checking import Checker

        if (block := self._block([payment])) is None:
            return Check(notes=[FILTERED_OUT])
        self._checker = self._checker or Checker(self._live)
        watches = {name: bound.watch for name, bound in self._watches.items()}
        wanted, cooldowns = Wanted(parse_let(let or {}, ties=False), features), self._cooldowns
        (verdict,) = self._checker.judge(block, watches, wanted, self._sequence, cooldowns.ends)
        return verdict.check(cooldowns.ends(()), cooldowns.held)

    def counts(self, name: str) -> dict[str, int]:
        """Of a watch: its `alerts`, those that were `held` back, and those in `shadow`."""
        return {kind: self._cooldowns.counts[name][kind] for kind in ("alerts", "held", "shadow")}

    def _block(self, payments: Any) -> "pa.RecordBatch | None":
        payments = [payments] if isinstance(payments, Mapping) else payments
        if isinstance(payments, list | tuple) and not payments:
            return None
        if not isinstance(payments, list | tuple) or not any(
            isinstance(p, Mapping) for p in payments
        ):
            return self._block_of_table(payments)
        reading = self._reader.read(payments)
        if reading.block:
            conflicts = self._live.known.screen(reading.block).conflicts
            reading = reading.refusing({reading.places[at]: why for at, why in conflicts.items()})
        for place, problem in reading.refused.items():
            raise InputError(f"payments[{place}] {problem}; none was added.")
        return reading.block

    def _block_of_table(self, source: Any) -> "pa.RecordBatch | None":
        import numpy as np
        import pyarrow as pa

        from agis_core.prepare.appending.blocks import open_table, read_blocks

        inputs = self._live.inputs
        with tempfile.TemporaryDirectory(prefix="agis-") as folder:
            table = open_table(inputs, source, Resources.of(), Path(folder, "spool"))
            parts = [
                (block, rows.numbers) for block, rows in read_blocks(inputs, table) if len(block)
            ]
        if not parts:
            return None
        blocks, lines = zip(*parts, strict=True)
        # A new column is only in the blocks that have values for it.
        whole = pa.concat_tables(map(pa.table, blocks), promote_options="default")
        (block,) = whole.combine_chunks().to_batches()
        for place, problem in self._live.known.screen(block).conflicts.items():
            raise table.error(np.concatenate(lines)[place], problem, "none was added")
        return block
