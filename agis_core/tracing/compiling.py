"""Have the kernels of traces and reach ready before the first job, as a worker must."""

import numpy as np

from agis_core.kernels.tracing.dust import held_after
from agis_core.run.compiling import small_graph
from agis_core.tracing.filters import Filter
from agis_core.tracing.requests import one_payment


def compile_tracing() -> None:
    graph = small_graph()
    Filter(graph, one_payment(graph, ())).passes_account(0)
    held_after(0, np.empty(0, np.int64), np.empty(0, np.int64))
