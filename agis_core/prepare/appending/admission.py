"""What one version of a graph has against payments, before they are accepted for it."""

import numpy as np
import pyarrow as pa

from agis_core.graph.deltas import Outline
from agis_core.graph.graph import Graph
from agis_core.graph.recent import ticks_a_day, tomorrow
from agis_core.graph.schema import NO_TIME
from agis_core.prepare.appending.additions import compile_numbers
from agis_core.prepare.appending.changes import ACCOUNTS
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.overlay import Overlay
from agis_core.prepare.appending.retention import KeptTimes

MOST_DAYS_AHEAD = 365


class Admission:
    """It changes nothing, and knows nothing of the payments that wait for a fold."""

    def __init__(self, graph: Graph, inputs: InputSchema, *, checks_times: bool) -> None:
        self._base, self._checks_times = Overlay(graph, inputs), checks_times
        self._stored, self._log = self._base.additions, DeltaLog(self._base.graph)
        compile_numbers()
        self._stored.accounts.warm_up()
        _ = self._base.known, list(self._log.recall([]))
        self._latest = KeptTimes(self._stored).latest if checks_times else NO_TIME

    def refusals(self, block: pa.RecordBatch, *, checks_ids: bool = True) -> dict[int, str]:
        """By place in the block."""
        refused = self._far_ahead(block) if self._checks_times else {}
        if not checks_ids:
            return refused
        others = np.delete(np.arange(len(block)), list(refused))
        block = block.take(others) if refused else block
        conflicts = self._overlay_for(block).known.screen(block).conflicts
        return refused | {int(others[place]): why for place, why in conflicts.items()}

    def _overlay_for(self, block: pa.RecordBatch) -> Overlay:
        """With what the version's deltas say of the block's ids."""
        base = self._base
        if not isinstance(base.graph, Outline) or not base.known.id_name:
            return base
        recalled = list(self._log.recall(self._log.keys.of_ids(block)))
        overlay = Overlay(base.graph, base.inputs)
        overlay.redo(change for change in recalled if change.kind != ACCOUNTS)
        return overlay

    def _far_ahead(self, block: pa.RecordBatch) -> dict[int, str]:
        """A feed that resumes after a pause is not in the future, and a simulation is not far."""
        time = self._stored.columns[0]
        limit = max(tomorrow(time), self._latest + MOST_DAYS_AHEAD * ticks_a_day(time))
        times, _ = self._stored.find_keys(0, block.column(2))
        problem = (
            f"has a {time.name} that is in the future, and over {MOST_DAYS_AHEAD} days after the "
            "graph's latest"
        )
        return dict.fromkeys(np.flatnonzero(times > limit).tolist(), problem)
