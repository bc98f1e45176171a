"""What an API and the process that judges a graph's checks send each other, through pipes."""

import pickle
import struct
from typing import Any, NamedTuple

from agis_core.live.verdict import Verdict, Wanted
from agis_workers.shared.cooldowns import StoredCooldowns

SIZE = struct.Struct("<Q")  # of the pickle that follows


class Turn(NamedTuple):
    """Payments that are judged at once."""

    payments: list[Any]
    deadlines: list[float]  # on the monotonic clock, which a host's processes share
    wanted: Wanted


class Judged(NamedTuple):
    verdicts: list[Verdict]
    cooldowns: StoredCooldowns
    accepted: int  # the last payment that they had to be judged against


class Failed(NamedTuple):
    kind: type[Exception]
    message: str

    def error(self) -> Exception:
        """Its constructor may want more than a message."""
        return self.kind.__new__(self.kind, self.message)


def framed(message: Turn | Judged | Failed) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return SIZE.pack(len(body)) + body
