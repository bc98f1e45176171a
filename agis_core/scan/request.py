"""What a scan is asked. It needs no kernels, so that the API can check it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.query.option import declared
from agis_core.query.options import ScanOptions
from agis_core.query.query import Query
from agis_core.scan.rules import (
    UNORDERED_RING,
    Rule,
    Rules,
    Written,
    rule_of,
    typologies,
)
from agis_core.tables.defaults import amount_in, usual_options
from agis_core.tables.request import PatternRequest


@dataclass(frozen=True, kw_only=True)
class ScanRequest(PatternRequest):
    kind = "scan"
    takes = declared(ScanOptions, rules=Rules)
    rules: Sequence[Written] | None = None  # with none, the usual typologies
    amount: str | None = None
    threshold: float = takes["threshold"].default
    limit: int | None = None
    effort: float = takes["effort"].default

    @property
    def first_query(self) -> Query:
        """Each rule judges `at` for itself, so this pattern just has the vertices that it names."""
        names = [*self.options.get("at", ()), "_a", "_b"]
        return self.query(" ".join(f"_hub->{name}" for name in names))

    def check_against(self, graph: Graph) -> None:
        self.rules_on(graph)

    def rules_on(self, graph: Graph) -> tuple[list[Rule], list[str]]:
        """The rules, and notes. A typology that does not fit the options is left out."""
        place = amount_in(graph, self.amount)
        if self.rules is not None:
            return [_users_rule(graph, each, self.options) for each in self.rules], []
        options, notes = usual_options(graph, self.options)
        amount = None if place is None else payments_of(graph).schema.columns[place].name
        notes += ["No column holds amounts, so chains and structuring are left out."] * (not amount)
        rules, refusals = [], {}
        is_order_assumed = "order" in options and "order" not in self.options
        for written in [*typologies(amount, self.threshold), *[UNORDERED_RING] * is_order_assumed]:
            try:
                rules.append(_fitted(graph, written, options))
            except InputError as error:
                refusals[written["name"]] = error
        if not rules:
            raise next(iter(refusals.values()))
        return rules, notes + [f"{name} is left out. {why}" for name, why in refusals.items()]


def _users_rule(graph: Graph, written: Written, options: Mapping[str, Any]) -> Rule:
    try:
        return _fitted(graph, written, options)
    except InputError as error:
        raise InputError(f"The rule {written['name']!r}: {error}") from None


def _fitted(graph: Graph, written: Written, options: Mapping[str, Any]) -> Rule:
    rule = rule_of(written, options)
    rule.query.check_against(graph)
    return rule
