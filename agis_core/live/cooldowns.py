"""Hold back a group's alerts for a while after one is raised.

That must be decided in the order of the payments. One process does it here. On the pipeline, where
workers match side by side, the script feeds/cooldowns.lua does the same as it publishes.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from agis_core.live.alert import Alert

# For some groups' keys, the last time at which each is known to be held back. That only ever rises.
Ends = Callable[[Collection[str]], Mapping[str, int]]


class Claim(NamedTuple):
    """Its times have one scale, whatever decimals the graph's times have."""

    time: int
    until: int
    groups: dict[str, dict[str, str]]  # by a key that holds no id, the accounts by vertex

    def open_groups(self, ends: Mapping[str, int]) -> list[str]:
        return [key for key in self.groups if key not in ends or ends[key] < self.time]


class Candidate(NamedTuple):
    """A payment that has matched a watch."""

    sequence: int
    watch: str
    at_least: bool
    claim: Claim | None  # if the watch has a cooldown
    alert: Alert | None  # None if it is in shadow, or is known to be held back

    def raised(self, keys: Iterable[str], held: int) -> Alert:
        assert self.alert and self.claim
        return replace(self.alert, groups=[self.claim.groups[key] for key in keys], held=held)


class Cooldowns:
    def __init__(self) -> None:
        self._ends: dict[str, int] = {}
        self.held = Counter[str]()  # by group, since its last alert
        self.counts = defaultdict[str, Counter[str]](Counter)  # by watch: alerts, held and shadow

    def ends(self, _: Collection[str]) -> Mapping[str, int]:
        return self._ends

    def settle(self, candidates: Iterable[Candidate]) -> Iterator[Alert]:
        for each in candidates:
            alert, counts = each.alert, self.counts[each.watch]
            if claim := each.claim:
                if not (keys := claim.open_groups(self._ends)):
                    self.held.update(claim.groups.keys())
                    counts["held"] += 1
                    continue
                self._ends.update(dict.fromkeys(keys, claim.until))
                held = sum(self.held.pop(key, 0) for key in keys)
                alert = alert and each.raised(keys, held)
            counts["alerts" if alert else "shadow"] += 1
            if alert:
                yield alert
