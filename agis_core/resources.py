"""What preparing a graph may use."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from agis_core.errors import InputError
from agis_core.threads import usable_cores

MIN_MEMORY = 512 << 20
DEFAULT_MEMORY = 2 << 30

# Called with the name of a stage, and the share of it that is done where that is known.
Progress = Callable[[str, float | None], None]


def _ignore(stage: str, done: float | None) -> None:
    """Shows no progress."""


@dataclass(frozen=True)
class Resources:
    """What preparing may use. None of it changes the result."""

    memory: int = DEFAULT_MEMORY
    threads: int = 1
    progress: Progress = _ignore

    @classmethod
    def of(
        cls,
        memory: int | str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> "Resources":
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}.")
        size = DEFAULT_MEMORY if memory is None else _memory_bytes(memory)
        # Each thread holds a few blocks of the input, so a small cap allows few threads.
        return cls(size, min(threads or usable_cores(), size >> 28), progress or _ignore)


def size_in_bytes(size: int | str) -> int | None:
    """Of a size such as 4G, or None if it is not one."""
    match = re.fullmatch(r"(\d{1,18}(?:\.\d+)?) *(?:([kmgt])i?)?b?", str(size).strip().lower())
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " ")) if match else None


def _memory_bytes(memory: int | str) -> int:
    size = size_in_bytes(memory) or 0
    if size < MIN_MEMORY:
        raise InputError(f"--memory must be a size of at least 512M, such as 4G, not {memory!r}.")
    return size
