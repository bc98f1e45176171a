"""The kernels again, compiled with bounds checks and for a CPU without vector extensions."""

import os
import subprocess
import sys
from pathlib import Path

import agis_core
from tests.cases import clustered_graph

ROOT = Path(__file__).parents[2]
CHECKED = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic"}


def estimates():
    return [
        agis_core.count(clustered_graph(), pattern, epsilon=0.02, method=method, seed=3).estimate
        for pattern in ("5-house", "5-clique", "ring-5", "a:x-b b-c c-d !a-c")
        for method in ("sample", "paper")
    ]


def run_checked(*arguments):
    run = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=CHECKED, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def test_no_kernel_reads_or_writes_out_of_bounds():
    tests = ["kernels/test_sets.py", "prepare/test_statistics.py", "shapes/test_search.py"]
    tests += ["shapes/test_listing.py", "shapes/test_samplers.py"]
    run_checked("-m", "pytest", "-qx", "-k", "not unbiased", *(f"tests/{test}" for test in tests))


def test_another_cpu_computes_the_same_bits():
    script = "from tests.kernels.test_builds import estimates; print(estimates())"
    assert run_checked("-c", script).strip() == str(estimates())
