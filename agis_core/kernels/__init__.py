"""All numba code, and nothing else."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_hash() -> str:
    """One hash of every kernel's source. Importing this package does not import numba."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
