"""Have every kernel ready, so that a worker never compiles in the middle of its work."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from agis_core.kernels.jit import are_on_disk
from agis_core.live.compiling import compile_watches
from agis_core.run.compiling import compile_kernels
from agis_core.scan.compiling import compile_scan
from agis_core.tables.compiling import compile_tables
from agis_core.threads import usable_cores
from agis_core.tracing.compiling import compile_tracing

Step = Callable[[], None]

# The longest come first, so that processes which take them in turn get like shares.
_STEPS = (compile_watches, compile_kernels, compile_scan, compile_tables, compile_tracing)


def compile_all_kernels(*more: Step) -> None:
    """Compile, or load from disk, every kernel that a job or a watch can call."""
    steps = (*_STEPS, *more)
    missing = [step for step in steps if not are_on_disk(step)]
    if (processes := min(usable_cores(), len(missing))) > 1:
        _in_processes([missing[first::processes] for first in range(processes)])
    for step in missing:
        step()


def compile_preparing() -> None:
    """The kernels that prepare a graph and append to it, which a worker does not need."""
    from agis_core.catalog.appending import appending
    from agis_core.catalog.catalog import Catalog
    from agis_core.read.options import ReadOptions
    from agis_core.resources import Resources

    with TemporaryDirectory() as name:
        catalog, file = Catalog(Path(name)), Path(name, "payments.csv")
        header = "txn_id,payer,payee,time,amount\n"
        file.write_text(f"{header}t1,a,b,2026-01-01,1.5\nt2,b,a,2026-01-02,2\n")
        (labels := Path(name, "accounts.csv")).write_text("id,kind\na,shop\nb,person\n")
        entry = catalog.add("sample", [file], ReadOptions(labels=labels, label_column="kind"))
        _ = catalog.open(entry.version).statistics
        file.write_text(f"{header}t2,b,a,2026-01-02,2\nt3,b,c,2026-01-03,3\n")
        with appending(catalog, "sample", Resources()) as change:
            change.append([file], {}, again=False)


def _in_processes(shares: Sequence[Sequence[Step]]) -> None:
    """numba compiles on one thread. What a process leaves undone, the caller's own try reports."""
    with ExitStack() as stack:
        started = []
        for share in shares:
            calls = (f"import {step.__module__} as m; m.{step.__name__}()" for step in share)
            command = [sys.executable, "-P", "-c", "\n".join(calls)]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            started.append(process)
        for process in started:
            process.wait()
