"""How a scan fared against cases that are known to be laundering."""

from bisect import bisect_right
from dataclasses import dataclass

FIRST = 100


@dataclass(frozen=True, kw_only=True, repr=False)
class Measurement:
    """A case is true if most of its payments are known, or are from or to a known account."""

    unit: str  # what is known: "payment" or "account"
    known: int  # how many of those the graph has
    is_true: list[bool]  # by case
    places: list[int]  # of the known ones, from 1, if the cases' are read in order and each once
    ranks: dict[str, int | None]  # by scheme, of the first true case that holds a part of it
    lacking: list[str]  # the ids that the graph lacks, which are in no figure
    notes: list[str]

    def true_share(self, first: int = FIRST) -> float:
        """Of the first so many cases, or of all if there are fewer."""
        cases = self.is_true[:first]
        return sum(cases) / len(cases) if cases else 0.0

    @property
    def caught(self) -> float:
        """The share of the known ones that a reader has met, on reading as many as are known."""
        return bisect_right(self.places, self.known) / self.known

    @property
    def depth(self) -> int:
        """The first so many cases can touch a scheme."""
        return max(len(self.ranks), FIRST)

    @property
    def missed(self) -> list[str]:
        """The schemes of which no true case within `depth` holds a part."""
        return [name for name, rank in self.ranks.items() if not rank or rank > self.depth]

    @property
    def touched(self) -> float | None:
        """The share of the schemes that are not missed, if any were named."""
        return (len(self.ranks) - len(self.missed)) / len(self.ranks) if self.ranks else None

    def __repr__(self) -> str:
        touched = "" if self.touched is None else f", {self.touched:.0%} touched"
        return f"<Measurement: {self.true_share():.0%} true, {self.caught:.0%} caught{touched}>"
