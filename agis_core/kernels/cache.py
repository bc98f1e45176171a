"""Compiled kernels on disk. Whatever is wrong with an entry, it is only a miss."""

import hashlib
import pickle
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

CHECKSUM_BYTES = hashlib.sha256().digest_size


class Entries:
    """Stands in for numba's index and numbered files, which racing hosts can mix up.

    Each entry is one file, named by its whole key: the types of the arguments, the CPU and its
    features. A checksum keeps damaged machine code from being run.
    """

    def __init__(self, folder: Path, kernel_name: str) -> None:
        self._folder, self._kernel_name = folder, kernel_name

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            stored = self._path(key).read_bytes()
            checksum, body = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(body).digest():
                stored_key, compiled = pickle.loads(body)
                return compiled if stored_key == key else None
        return None

    def save(self, key: Any, compiled: Any) -> None:
        body, path = dumps((key, compiled)), self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            draft.write_bytes(hashlib.sha256(body).digest() + body)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:24]
        return self._folder / f"{self._kernel_name}-{name}.kernel"
