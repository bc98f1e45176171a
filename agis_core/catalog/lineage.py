"""What has been added to a named graph since it was prepared."""

from dataclasses import dataclass

START = "0-0"  # before every entry of a stream


@dataclass(frozen=True)
class Lineage:
    """It changes in one step with the name's version, so no payment can be folded twice."""

    origin: int = 0  # grows with each `agis graph add`, which leaves earlier payments behind
    edits: int = 0  # the appends since, and the changes of `keep_days`
    folded: str = START  # the last entry of its feed that the version holds
    streamed: int = 0  # the sequence number of that entry's last payment
    keep_days: float | None = None
