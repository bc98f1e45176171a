"""What a check asks for, and what is found. It needs no kernels, so that the API can read it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from agis_core.live.alert import Check
from agis_core.live.cooldowns import Candidate
from agis_core.query.history import History


class Wanted(NamedTuple):
    """The values that are asked for."""

    let: Mapping[str, History]
    features: bool


@dataclass
class Verdict:
    """Of one payment, before the cooldowns have had their last word."""

    candidates: list[Candidate] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)  # what makes it partial, as sentences
    notes: list[str] = field(default_factory=list)
    problem: str | None = None  # why it would be refused
    deadline: float = math.inf  # on the monotonic clock

    def claimed(self) -> list[str]:
        """The keys of the groups whose cooldowns it depends on."""
        claims = (each.claim for each in self.candidates if each.alert and each.claim)
        return [key for claim in claims for key in claim.groups]

    def check(self, ends: Mapping[str, int], held: Mapping[str, int]) -> Check:
        """By the key of each group: when its cooldown ends, and what it has held back."""
        alerts = []
        for each in self.candidates:
            keys = each.claim.open_groups(ends) if each.claim else []
            if each.alert and (keys or not each.claim):
                total = sum(held.get(key, 0) for key in keys)
                alerts.append(replace(each.raised(keys, total) if keys else each.alert, id=None))
        notes = self.lacking + self.notes
        return Check(alerts=alerts, values=self.values, partial=bool(self.lacking), notes=notes)
