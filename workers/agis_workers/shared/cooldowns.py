"""A graph's cooldowns as Redis holds them. The script feeds/cooldowns.lua changes them."""

from collections.abc import Collection
from typing import Any, NamedTuple

import redis

from agis_core.json_text import finite_json
from agis_core.live.cooldowns import Claim
from agis_workers.shared import keys

# Any time plus this is positive, and has that many digits.
OFFSET, DIGITS = 10**50, 51


class StoredCooldowns(NamedTuple):
    graph: str
    origin: int  # a graph that is added again starts with none

    @property
    def key(self) -> str:
        return keys.COOLDOWNS + self.graph

    def fields(self, groups: Collection[str]) -> list[str]:
        return [f"{self.origin}:{group}" for group in groups]

    def encoded(self, claim: Claim) -> list[Any]:
        times = (min(time + OFFSET, 10**DIGITS - 1) for time in (claim.time, claim.until))
        groups = zip(
            self.fields(claim.groups), map(finite_json, claim.groups.values()), strict=True
        )
        return [*(f"{time:0{DIGITS}d}" for time in times), list(groups)]

    def ends(self, client: redis.Redis, groups: Collection[str]) -> dict[str, int]:
        stored = client.hmget(self.key, self.fields(groups)) if groups else []
        return decoded(groups, stored)[0]


def decoded(groups: Collection[str], stored: Any) -> tuple[dict[str, int], dict[str, int]]:
    """By group, when its cooldown ends, and how many payments it has held back."""
    known = {group: text.split() for group, text in zip(groups, stored, strict=True) if text}
    ends = {group: int(end) - OFFSET for group, (end, _) in known.items()}
    return ends, {group: int(held) for group, (_, held) in known.items()}
