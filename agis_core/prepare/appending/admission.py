"""What one version of a graph has against payments, before they are accepted for it."""

import numpy as np
import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.graph.recent import ticks_a_day, tomorrow
from agis_core.prepare.appending.additions import Additions, compile_numbers
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.repeats import KnownPayments

MOST_DAYS_AHEAD = 365


class Admission:
    """It changes nothing, and knows nothing of the payments that wait for a fold."""

    def __init__(self, graph: Graph, inputs: InputSchema, *, checks_times: bool) -> None:
        self._stored, self._checks_times = Additions(graph, inputs), checks_times
        self._known = KnownPayments(self._stored)
        compile_numbers()
        self._known.warm_up()
        self._latest = self._stored.stored_times[1]

    def refusals(self, block: pa.RecordBatch) -> dict[int, str]:
        """By place in the block."""
        refused = self._far_ahead(block) if self._checks_times else {}
        others = np.delete(np.arange(len(block)), list(refused))
        conflicts = self._known.screen(block.take(others) if refused else block).conflicts
        return refused | {int(others[place]): why for place, why in conflicts.items()}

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
