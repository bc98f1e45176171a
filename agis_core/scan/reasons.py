"""Why a case has its rank, in a few sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from agis_core.figures import counted, time_span
from agis_core.scan.rules import Rule

LARGE, SMALL = 0.8, 0.2  # standings of amounts that are worth a word
ARMS = {
    "fan-in": "{} payers",
    "fan-out": "{} payees",
    "scatter-gather": "through {} accounts",
    "gather-scatter": "at least {0} payers and {0} payees",
}


class Reasons(NamedTuple):
    rules: Sequence[Rule]
    busy: int
    ticks_per_second: int | None  # None if the times have no unit
    has_times: bool

    def of(self, strongest: Any, others: Counter[int]) -> str:
        """From a case's strongest MATCH as a named tuple, and its other matches' rules."""
        rule = self.rules[strongest.rule]
        width = rule.query.options.description.width
        size = counted(strongest.payments, "payment")
        size = ARMS[width.family].format(f"{strongest.width:,}") if width else size
        span = f" in {time_span(strongest.span, self.ticks_per_second)}" * self.has_times
        sentences = [f"{rule.name}: {size}{span}.", *self._signs(strongest)]
        if others:
            more = (f"{self.rules[at].name} ({count:,})" for at, count in others.items())
            sentences.append(f"Merged with it: {', '.join(more)}.")
        return " ".join(sentences)

    def _signs(self, match: Any) -> Iterator[str]:
        if self.has_times and match.strangers == match.hops:
            yield "Its pairs of accounts deal at no other time."
        elif self.has_times:
            regulars = match.hops - match.strangers
            yield f"Pairs that also deal at other times: {regulars:,} of {match.hops:,}."
        if match.passes_on:
            yield "The hub pays out about what it takes in."
        elif match.hub >= 0 and match.hops > self.busy:
            yield "The hub is busy and passes no like sum on, as a merchant or an employer."
        if match.outsiders > self.busy:
            yield f"One account is busy, with {match.outsiders:,} other counterparties."
        elif match.hops <= self.busy:
            yield "Its accounts are quiet."
        if not SMALL < match.standing < LARGE:
            yield f"Its amounts are {'small' if match.standing <= SMALL else 'large'}."
