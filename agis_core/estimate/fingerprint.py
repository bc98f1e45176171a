"""Tell apart two builds that could give one seed different answers."""

import hashlib
from functools import cache
from pathlib import Path

DECIDING_PACKAGES = ("census", "estimate", "kernels", "pattern", "plan", "run")
DECIDING_SOURCES = (
    *(f"{package}/**/*.py" for package in DECIDING_PACKAGES),
    *("graph/arrays.py", "graph/scale.py", "prepare/classes.py", "prepare/statistics.py"),
)


@cache
def fingerprint() -> str:
    """A hash of the code that plans and runs batches.

    Compilers and CPUs are left out: that code uses only arithmetic that IEEE 754 fixes.
    """
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for sources in DECIDING_SOURCES:
        for source in sorted(root.glob(sources)):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
