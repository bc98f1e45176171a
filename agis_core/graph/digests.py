"""Hashes of files, remembered for as long as the file system shows them untouched."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

from agis_core.json_text import json_text

# Hashing a file of this size costs no more than looking its hash up.
SMALL = 1 << 18
SECOND = 10**9


def stamp(path: Path) -> tuple[int, ...]:
    """Changes with any write: unlike the modification time, ctime cannot be set back."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_values(*values: object) -> str:
    return hashlib.sha256(json_text(values, (", ", ": "), sort_keys=True).encode()).hexdigest()


class Digests:
    """The remembered hashes of one data folder. It is only a shortcut, and may be read-only."""

    def __init__(self, data_dir: Path) -> None:
        self.folder = data_dir / "cache" / "digests"

    def of(self, path: Path) -> str:
        before = stamp(path)
        device, inode, size, _, changed = before
        if size <= SMALL:
            return hash_file(path)
        note = self.folder / f"{device}-{inode}"
        with suppress(OSError, ValueError):
            digest, seal = note.read_text().split()
            if seal == hash_values(digest, before):
                return digest
        settled = _wait_for_next_tick(changed)
        digest = hash_file(path)
        if settled and stamp(path) == before:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                note.write_text(f"{digest} {hash_values(digest, before)}")
        return digest


def _wait_for_next_tick(changed: int) -> bool:
    """Whether any further write will get a later stamp: two in one clock tick share theirs."""
    tick = SECOND // 40 if changed % SECOND else 2 * SECOND
    wait = changed + tick - time.time_ns()
    if wait > SECOND // 40:
        return False
    time.sleep(max(wait, 0) / SECOND)
    return True
