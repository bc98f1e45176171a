import platform
import subprocess
import sys

import pytest

# Large arrays come and go, and small ones that stay lie between them, as they do through folds.
FOLDS = """
import sys, numpy as np, psutil
from agis_workers.memory import map_large_arrays
if sys.argv[1] == "worker":
    map_large_arrays()
np.ones(3 << 20)
before = psutil.Process().memory_info().rss
pairs = [(np.ones(1 << 20), np.ones(1 << 14)) for _ in range(16)]
small = [each for _, each in pairs]
del pairs
print((psutil.Process().memory_info().rss - before) >> 20)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators do not keep them")
def test_a_worker_gives_back_the_arrays_that_another_process_would_keep():
    worker, other = (
        int(subprocess.check_output([sys.executable, "-c", FOLDS, kind]))
        for kind in ("worker", "other")
    )
    assert worker < 16 < other
