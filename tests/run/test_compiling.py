import subprocess
import sys

from tests.kernels.test_builds import ROOT

# Prints the kernels that the planner or a runner imports, but that are still not loaded; then
# those that queries on a stored graph call with other types.
SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from agis_core.kernels.payments.widths import sweeps
from agis_core.compiling import compile_all_kernels
from agis_core.kernels.run import shuffling
from agis_core.kernels.scan import merging
from agis_core.kernels.tables import arms
from agis_core.kernels.prepare.payments import lists

def loaded():
    packages = ("agis_core.shapes.", "agis_core.payments.", "agis_core.run.", "agis_core.tracing.")
    names = [name for name in sys.modules if name.startswith(packages)]
    values = [value for name in names for value in vars(sys.modules[name]).values()]
    values += [value for name, value in vars(sweeps).items() if name.startswith("sweep_")]
    values += [arms.widths_at_ends, merging.merge_matches, lists.scatter_paid, lists.number_ends]
    values += [shuffling.start, shuffling.shuffle, shuffling.note_edges, shuffling.swap_ends]
    return {value: len(value.signatures) for value in values if isinstance(value, Dispatcher)}

compile_all_kernels()
before = loaded()
print(*(kernel.__name__ for kernel, signatures in before.items() if not signatures))

import agis_core
from tests.payments.cases import sample

graph = next(each.graph for each in map(sample, range(9)) if not each.undirected)
for method in ("sample", "exact"):
    agis_core.count(graph, "a->b->c->d", method=method, within=5, order="flow", timeout=5)
for pattern in ("fan-out-2+", "scatter-gather-2+", "gather-scatter-2+"):
    agis_core.count(graph, pattern, within=5)
for options in ({}, {"within": 5}, {"where": "amount > 1"}):
    agis_core.count(graph, "ring-3", baseline=2, **options)
agis_core.features(graph, by="payment", within=5)
agis_core.count(graph, "a->b", let={"x": "sum(back.amount where amount > 1, 3)"}, where="x > 1")
agis_core.scan(graph, within=5)
agis_core.trace(graph, "amount > 1", least=0)
print(*(kernel.__name__ for kernel in before if loaded()[kernel] > before[kernel]), "checked")
"""


def test_no_kernel_is_left_for_a_workers_first_query_to_compile():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT, text=True)
    assert printed.split() == ["checked"]


def test_compile_leaves_no_kernel_out():
    script = """
from agis_core.compiling import compile_all_kernels, compile_preparing
from tests.kernels.checked import kernels_never_called

compile_all_kernels(compile_preparing)
print(*kernels_never_called(), "checked")
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert printed.split() == ["checked"]


def test_a_watch_leaves_no_kernel_for_its_first_payment():
    script = """
import gc, pyarrow as pa
from numba.core.dispatcher import Dispatcher
from agis_core import Watcher, open_graph

def paid(payer, payee, time):
    return {"payer": payer, "payee": payee, "time": time, "amount": 5}

def loaded():
    kernels = (each for each in gc.get_objects() if issubclass(type(each), Dispatcher))
    return {(each.__name__, types) for each in kernels for types in each.signatures}

watcher = Watcher(open_graph(pa.Table.from_pylist([paid("a", "b", 1), paid("b", "c", 2)])))
history = {"let": {"x": "count(pair)"}, "where": "x >= 0"}
for pattern, options in (("a->b", {}), ("fan-in-2+", {}), ("ring-3", history)):
    watcher.watch("w", pattern, within=9, **options)
    before = loaded()
    assert watcher.add([paid("c", "a", 3), paid("a", pattern, 4), paid("b", pattern, 5)])
    print(*(name for name, _ in loaded() - before), "checked")
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert printed.split() == ["checked"] * 3
