"""What a scan is asked. It needs no kernels, so that the API can check it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import UNREAD
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.conditions.grammar import column_text
from agis_core.query.option import declared
from agis_core.query.options import ScanOptions
from agis_core.query.query import Query
from agis_core.query.requirements import require_direction
from agis_core.scan.rules import Rule, Rules, Written, rule_of, typologies
from agis_core.tables.defaults import amount_in, note_on_no_amounts, usual_options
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
    around: Sequence[str] = ()
    since: str | None = None

    @property
    def first_query(self) -> Query:
        """Each rule judges `at` for itself, so this pattern just has the vertices that it names."""
        names = [*self.options.get("at", ()), "_a", "_b"]
        return self.query(" ".join(f"_hub->{name}" for name in names))

    def check_against(self, graph: Graph) -> None:
        self.rules_on(graph)
        for account in self.around:
            missing_ok = self.options.get("missing_ok", False)
            Query("a-b", at={"a": account}, missing_ok=missing_ok, seed=0).check_against(graph)
        if self.since is not None:
            self.recent(graph).check_against(graph)

    def recent(self, graph: Graph) -> Query:
        """Its matches are the payments from `since` on."""
        if (time := payments_of(graph).schema.time) is None:
            raise InputError("since needs times; name their column with --time.")
        condition = f"{column_text(time.name)} >= '{self.since}'"
        return Query("a->b" if graph.directed else "a-b", per="payments", where=[condition], seed=0)

    @property
    def each_payment(self) -> Query:
        """Its matches are the payments that pass the conditions."""
        return self.query("a->b", per="payments")

    def amount_on(self, graph: Graph) -> int | None:
        """The place of the column of amounts. A missing amount spoils only its own sums."""
        return amount_in(graph, self.amount, allows_gaps=True)

    def rules_on(self, graph: Graph) -> tuple[list[Rule], list[str]]:
        """The rules, and notes. There are none if the scan's own search can honour the options."""
        place, schema = self.amount_on(graph), payments_of(graph).schema
        if self.rules is not None:
            rules = [_users_rule(graph, each, self.options) for each in self.rules]
            has_threshold = self.threshold != self.takes["threshold"].default
            return rules, ["Your own rules do not use the threshold."] if has_threshold else []
        require_direction(graph, "a scan without --rules")
        amount = None if place is None else schema.columns[place].name
        notes = [] if amount else [note_on_no_amounts(graph, "chains and structuring are left out")]
        if not self._needs_matcher(graph):
            self.query("a->b").check_against(graph)
            if schema.time is None or schema.time.kind == UNREAD:
                note = "The graph has no times, so fans and structuring are left out."
                notes.insert(0, f"{note} {schema.time.fault}" if schema.time else note)
            return [], notes
        options, assumed = usual_options(graph, self.options)
        rules, refusals = [], {}
        for written in typologies(amount, self.threshold):
            try:
                rules.append(_fitted(graph, written, options))
            except InputError as error:
                refusals[written["name"]] = error
        if not rules:
            raise next(iter(refusals.values()))
        left_out = (f"{name} is left out. {why}" for name, why in refusals.items())
        return rules, [*assumed, *notes, *left_out]

    def _needs_matcher(self, graph: Graph) -> bool:
        """Whether an option speaks of a pattern, and not of a window or of each payment alone."""
        if any(self.options.get(name) for name in ("order", "per", "at", "induced")):
            return True
        if not self.options.get("where"):
            return False
        try:
            options = self.each_payment.options
            return not bind_pattern(graph, options, options.motifs[0]).only_slices
        except InputError:
            return True


def _users_rule(graph: Graph, written: Written, options: Mapping[str, Any]) -> Rule:
    try:
        return _fitted(graph, written, options)
    except InputError as error:
        raise InputError(f"The rule {written['name']!r}: {error}") from None


def _fitted(graph: Graph, written: Written, options: Mapping[str, Any]) -> Rule:
    rule = rule_of(written, options)
    rule.query.check_against(graph)
    return rule
