"""Give freed memory back to the system. Left alone, a worker would grow with every fold."""

import ctypes
import gc
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def map_large_arrays() -> None:
    """Once an array is freed, glibc puts later ones of its size on the heap, which seldom shrinks.

    There it also writes every page of an array of zeros. A fixed threshold ends both.
    """
    if _GLIBC:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 1 << 20)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 8 << 20)


def release_freed() -> None:
    """After a replica is let go. Its parts refer to each other, so only a collection frees them."""
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
