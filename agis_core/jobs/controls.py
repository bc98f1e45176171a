"""What the making of a table may use in this process, and how it is stopped."""

import threading
from dataclasses import dataclass, field

from agis_core.errors import AgisError
from agis_core.resources import Progress


class StoppedError(AgisError):
    """A table was given up. No part of it is kept."""

    CANCELLED = "Cancelled before the table was whole."
    TIMED_OUT = "Timed out before the table was whole."


@dataclass(frozen=True)
class Controls:
    """What a run may use. None of it changes the table."""

    threads: int | None = None
    timeout: float | None = None
    progress: Progress | None = None
    cancel: threading.Event = field(default_factory=threading.Event)
