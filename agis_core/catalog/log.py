"""The log of a name's versions: a line of JSON for each.

The catalog says how many of the log's bytes count. So a line that was written just before a crash
is never read, and the next one takes its place.
"""

import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from agis_core.json_text import json_text

FORMAT = 1


@dataclass(frozen=True)
class LogEntry:
    action: str  # add, append, correct, fold, keep, compact or erase
    added: int = 0  # payments
    voided: int = 0
    dropped: int = 0
    accounts: int = 0  # that had columns set
    when: str = ""  # ISO 8601, in UTC
    version: str = ""
    streamed: int = 0  # the sequence number of the last sent payment that it holds


def extend_log(path: Path, size: int, entry: LogEntry) -> int:
    """Returns the new size."""
    path.parent.mkdir(exist_ok=True)
    with path.open("ab") as file:
        file.truncate(min(size, file.tell()))
        file.write(f"{json_text({'format': FORMAT, **asdict(entry)})}\n".encode())
        file.flush()
        os.fsync(file.fileno())
    return path.stat().st_size


def read_log(path: Path, size: int) -> list[LogEntry]:
    try:
        lines = path.read_bytes()[:size].splitlines()
    except FileNotFoundError:  # an earlier release kept none
        return []
    names = [field.name for field in fields(LogEntry)]
    return [LogEntry(**{name: own[name] for name in names}) for own in map(json.loads, lines)]
