"""The names of what a scan finds when it is given no rules."""

from enum import IntEnum


class Typology(IntEnum):
    PASS_THROUGH = 0
    CHAIN = 1
    FAN_OUT = 2
    FAN_IN = 3
    GATHER_SCATTER = 4
    STRUCTURING = 5
    SMURFING = 6
    RING = 7
    UNORDERED_RING = 8
    SCATTER_GATHER = 9
    BIPARTITE = 10

    @property
    def title(self) -> str:
        return self.name.lower().replace("_", " " if self is Typology.UNORDERED_RING else "-")
