"""A query's options on payments, checked without a graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from agis_core.errors import InputError
from agis_core.query.conditions.columns import owners_in
from agis_core.query.conditions.grammar import parse_condition
from agis_core.query.conditions.tree import words_of
from agis_core.query.history import History
from agis_core.query.pattern.motif import Description, Motif


@dataclass(frozen=True)
class MatchOptions:
    description: Description
    within: int | float | str | None
    order: str | None
    ties: bool
    where: tuple[str, ...]
    per: str | None  # as given
    induced: bool
    at: Mapping[str, str]
    histories: Mapping[str, History]  # the columns of `let`

    def check(self) -> None:
        for text in self.conditions:
            parse_condition(text)
        if self.order == "flow" and not any(edge.directed for edge in self._longest.edges):
            raise InputError(
                "Money cannot flow along edges that have no direction; "
                "write them as a->b, or use the order 'written'."
            )
        width = self.description.width
        if width and self.width_needs_search and len(self._longest.edges) < self._width_edges:
            cause = "induced" if self.induced else "prev and next"
            cause = "the order 'written'" if self.order == "written" else cause
            raise InputError(
                f"With {cause}, {width.family}-K+ is limited to K that fit a pattern's 12 "
                "vertices; lower K, or leave that out."
            )

    @property
    def conditions(self) -> tuple[str, ...]:
        """The pattern's own, as its longest path has them, and then `where`."""
        return (*self._longest.conditions, *self.where)

    @cached_property
    def unit(self) -> str | None:
        """What one match is. None for a count of shapes, where an edge written twice is one."""
        return self.per or ("payments" if self._relates_payments else None)

    @property
    def by_accounts(self) -> bool:
        return self.unit != "payments"

    @cached_property
    def motifs(self) -> tuple[Motif, ...]:
        motifs = self.description.motifs
        if self.induced:
            motifs = tuple(motif._replace(shape=motif.shape.induced()) for motif in motifs)
        return motifs if self.unit else tuple(motif.distinct() for motif in motifs)

    @property
    def needs_times(self) -> bool:
        return self.within is not None or self.order is not None

    @property
    def needs_rows(self) -> bool:
        """Whether it matters how often a pair has paid."""
        if self.description.width:
            return False
        return self.unit == "payments" or any(motif.repeats_an_edge for motif in self.motifs)

    @cached_property
    def is_static(self) -> bool:
        """Whether it is one shape on the whole graph, which needs no payments."""
        return self.counts_shapes and not self.conditions

    @cached_property
    def counts_shapes(self) -> bool:
        """Whether a match is an occurrence of one shape, of which no payment is a part."""
        is_one_shape = len(self.motifs) == 1 and not self.description.width
        return is_one_shape and not (self._relates_payments or self.needs_rows)

    def is_about_rows(self, condition: str) -> bool:
        """Whether it names only bare columns, and so could slice a file as that is read."""
        is_bare = _owners_of(condition).isdisjoint(owners_in(self._longest))
        return is_bare and not self.histories  # which need every payment

    @property
    def width_needs_search(self) -> bool:
        """Whether an open width's arms depend on each other in ways that a sweep cannot follow."""
        width = self.description.width
        assert width is not None
        is_paired = len(width.arms) > 1 and self._has_pairs
        return self.induced or self.order == "written" or is_paired

    @property
    def notes(self) -> list[str]:
        """Where the query means something that its author may not expect."""
        notes, motif = list(self.description.notes), self._longest
        if not self.unit and motif.repeats_an_edge:
            notes.append(
                "An edge that is written twice counts as one, since this count is by accounts; "
                "give a window, or per payments, to ask for a payment for each."
            )
        if self.order == "flow" and not all(edge.directed for edge in motif.edges):
            notes.append("The order flow leaves out the edges that have no direction.")
        if self._has_pairs and not motif.flow():
            notes.append("No payment follows another here, so prev and next rule nothing out.")
        return notes

    @property
    def _longest(self) -> Motif:
        return self.description.motifs[-1]

    @property
    def _width_edges(self) -> int:
        width = self.description.width
        return width.least * sum(len(arm.edges) for arm in width.arms) if width else 0

    @cached_property
    def _owners(self) -> set[str]:
        return {owner for text in self.conditions for owner in _owners_of(text)}

    @property
    def _has_pairs(self) -> bool:
        named = {*self._longest.shape.names, *(edge.name for edge in self._longest.edges)}
        return bool(self._owners & {"prev", "next"} - named)

    @cached_property
    def _relates_payments(self) -> bool:
        if self.needs_times or any(e.conditions for e in self._longest.edges):
            return True
        owners = owners_in(self._longest) if self._owners else {}
        return any(owners[name].is_edge for name in self._owners if name in owners)


def _owners_of(condition: str) -> set[str]:
    return {word.owner for word in words_of(parse_condition(condition).readings[0]) if word.owner}
