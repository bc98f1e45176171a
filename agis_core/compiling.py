"""Have every kernel ready, so that a worker never compiles in the middle of its work."""

from agis_core.live.compiling import compile_watches
from agis_core.run.compiling import compile_kernels
from agis_core.scan.compiling import compile_scan
from agis_core.tables.compiling import compile_tables
from agis_core.tracing.compiling import compile_tracing


def compile_all_kernels() -> None:
    """Compile, or load from disk, every kernel that a job or a watch can call."""
    compile_kernels()
    compile_tables()
    compile_scan()
    compile_watches()
    compile_tracing()
