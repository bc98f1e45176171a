"""Tell a source that is prepared already from one that has to be read."""

from pathlib import Path
from typing import Any

from agis_core.errors import InputError
from agis_core.graph.store import is_store
from agis_core.read.options import ReadOptions, is_path


def is_prepared(source: Any, options: ReadOptions) -> bool:
    """Whether the source is a prepared folder. Reading options cannot apply to one."""
    if not (is_path(source) and is_store(Path(source))):
        return False
    if given := options.given():
        flag = next(iter(given)).replace("_", "-")
        raise InputError(
            f"{source} is already prepared, so --{flag} cannot apply; "
            "leave it out, or give the original file."
        )
    return True
