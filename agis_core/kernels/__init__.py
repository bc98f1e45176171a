"""All numba code, and nothing else."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_hash() -> str:
    """One hash of every kernel's source, and of the constants compiled into them."""
    digest = hashlib.sha256()
    here = Path(__file__).parent
    constants = [here.parent / "graph" / name for name in ("graph.py", "scale.py")]
    for source in [*sorted(here.glob("*.py")), *constants]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
