"""Detection is lists of named rules. The first that applies decides, and its reason is kept."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from agis_core.read.table import Verdict

Case = TypeVar("Case")


@dataclass(frozen=True)
class Rule(Generic[Case]):
    name: str
    verdict: str
    reason: str
    applies: Callable[[Case], object]

    def on(self, question: str) -> Verdict:
        return Verdict(question, self.verdict, self.name, self.reason)


def first_rule(rules: Iterable[Rule[Case]], case: Case) -> Rule[Case] | None:
    return next((rule for rule in rules if rule.applies(case)), None)
