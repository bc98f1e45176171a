"""Tell apart two builds that could give one seed different answers."""

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("agis_core", "agis_workers", "agis_services")  # all that are installed together
LITTER = (".pyc", ".orig", ".rej", ".tmp", "~", "#")


@cache
def fingerprint() -> str:
    """A hash of every file of AGIS, so that none that decides an answer can be forgotten.

    Compilers and CPUs are left out: answers use only arithmetic that IEEE 754 fixes.
    """
    specs = filter(None, map(find_spec, PACKAGES))  # which finds them without importing them
    return hash_folders([Path(spec.origin).parent for spec in specs if spec.origin])


def hash_folders(folders: list[Path]) -> str:
    """The same for a wheel as for its checkout, whatever Python, an editor or git left in that."""
    digest = hashlib.sha256()
    for folder in folders:
        files = {file.relative_to(folder.parent).as_posix(): file for file in folder.rglob("*")}
        for name, file in sorted(files.items()):
            is_litter = "/." in name or "/__pycache__/" in name or name.endswith(LITTER)
            if not is_litter and file.is_file():
                content = file.read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{name} {len(content)} ".encode() + content)
    return digest.hexdigest()[:16]
