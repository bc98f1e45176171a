"""What has gone wrong with a query's batches, and when that is enough to fail its job."""

import math
from collections.abc import Collection

MOST_ERRORS = 3
MOST_CRASHES = 5
# A query whose workers died this often may be what kills them.
SUSPECT_CRASHES = 2
RETRY_SECONDS = 0.2
VERDICT_LEASES = 4  # how long the lost workers have to come back before the job fails


class Faults:
    """Counted since the tally last advanced, so that faults spread over a long job never add up.

    A silent worker may be dead or only cut off. No two processes ever have one name, so a worker
    that is heard again did not die, and is struck from the count.
    """

    def __init__(self, errors: int = 0, crashes: list[list[str]] | None = None) -> None:
        self.errors = errors
        self.crashes = crashes or []  # each lists the workers that were lost together
        self.failed_on: set[str] = set()
        self.failure: str | None = None
        self._not_before = 0.0
        self._crashed_at = -math.inf
        self._verdict_at: float | None = None

    @property
    def suspect(self) -> bool:
        return len(self.crashes) >= SUSPECT_CRASHES

    @property
    def awaits_verdict(self) -> bool:
        return len(self.crashes) >= MOST_CRASHES

    def allow_a_task(self, now: float) -> bool:
        return now >= self._not_before and not self.awaits_verdict

    def clear(self) -> None:
        self.errors, self.crashes, self._verdict_at = 0, [], None
        self.failed_on.clear()

    def note_error(self, batch: int | None, worker: str, reason: str, now: float) -> None:
        """`batch` is None unless the tally waits for it: the job may never need the others."""
        self._not_before = now + RETRY_SECONDS
        self.failed_on.add(worker)
        if batch is not None:
            self.errors += 1
            if self.errors >= MOST_ERRORS:
                self.failure = f"Batch {batch} failed {self.errors} times: {reason}"

    def note_crash(self, worker: str, now: float, lease_seconds: float) -> None:
        """Workers that die together, as in a power cut, count once: each try takes a lease."""
        if not self.crashes or now - self._crashed_at >= lease_seconds / 2:
            self._crashed_at = now
            self.crashes.append([])
        self.crashes[-1].append(worker)

    def judge(self, batch: int, alive: Collection[str], now: float, lease_seconds: float) -> None:
        lost = ([name for name in together if name not in alive] for together in self.crashes)
        self.crashes = [together for together in lost if together]
        if not self.awaits_verdict:
            self._verdict_at = None
        elif self._verdict_at is None:
            self._verdict_at = now + VERDICT_LEASES * lease_seconds
        elif now >= self._verdict_at:
            self.failure = (
                f"Workers died {len(self.crashes)} times in a row while running the batches from "
                f"{batch} on; look in their logs for the cause."
            )
