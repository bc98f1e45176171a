"""All numba code, and nothing else."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
_IMPORT = re.compile(r"^from agis_core\.([\w.]+) import (\w*)", re.MULTILINE)


@cache
def source_hash(folder: Path = _ROOT) -> str:
    """One hash of a folder's kernels, the kernels that they import, and their constants."""
    digest = hashlib.sha256()
    for source in sorted(_with_imports(set(folder.glob("*.py")))):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _with_imports(sources: set[Path]) -> set[Path]:
    named = {
        _ROOT.parent.joinpath(*filter(None, parts)).with_suffix(".py")
        for source in sources
        if source.is_relative_to(_ROOT)
        for module, name in _IMPORT.findall(source.read_text(encoding="utf-8"))
        for parts in (module.split("."), [*module.split("."), name])
    }
    more = {path for path in named if path.is_file()} - sources
    return _with_imports(sources | more) if more else sources
