"""Give freed arrays back to the system. Left alone, a worker would grow with every fold."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def map_large_arrays() -> None:
    """Once an array is freed, glibc puts later ones of its size on the heap, which seldom shrinks.

    There it also writes every page of an array of zeros. A fixed threshold ends both.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 1 << 20)
        mallopt(_M_TRIM_THRESHOLD, 8 << 20)


def return_free_pages() -> None:
    """Small arrays are on the heap, whose free pages glibc would keep."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
