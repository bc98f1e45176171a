import subprocess
import sys

# Prints the kernels that the planner or a runner imports, but that are still not loaded.
SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from agis_core.run.compiling import compile_kernels

compile_kernels()
for name, module in sorted(sys.modules.items()):
    if name.startswith(("agis_core.plan.", "agis_core.run.")) and ".payments" not in name:
        for value in vars(module).values():
            if isinstance(value, Dispatcher) and not value.signatures:
                print(value.py_func.__qualname__)
print("checked")
"""


def test_no_kernel_is_left_for_a_workers_first_query_to_compile():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["checked"]
