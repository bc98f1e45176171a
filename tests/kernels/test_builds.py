"""The kernels again, compiled with bounds checks and for a CPU without vector extensions."""

import os
import subprocess
import sys
from pathlib import Path

import agis_core
from tests.cases import clustered_graph

ROOT = Path(__file__).parents[2]
CHECKED = os.environ | {
    "AGIS_TEST_CASES": "100",
    "NUMBA_BOUNDSCHECK": "1",
    "NUMBA_CPU_NAME": "generic",
}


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


def test_no_kernel_reads_or_writes_out_of_bounds(tmp_path):
    """The pinned answers about payments are among its tests, and so keep their bits here too."""
    run_checked("-m", "tests.kernels.checked", "-x", f"--basetemp={tmp_path}")


def test_another_cpu_computes_the_same_bits():
    script = "from tests.kernels.test_builds import estimates; print(estimates())"
    assert run_checked("-c", script).strip() == str(estimates())
