"""Find the column that a word of a condition names."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.graph.payments import Payments
from agis_core.graph.schema import TEXT, Column
from agis_core.query.conditions.predicates import EACH, NEXT, PREV, Kind, Term
from agis_core.query.conditions.tree import Word
from agis_core.query.pattern.cypher import TYPE_COLUMN
from agis_core.query.pattern.motif import Motif

# What a column of types may be called, the likeliest first, without gaps.
TYPE_NAMES = (
    *("edgetype", "txtype", "txntype", "transactiontype", "paymenttype", "paymentformat"),
    *("kind", "relationship", "relation"),
)
OUTDATED = (
    "This graph was prepared by an earlier AGIS, which kept no payments; prepare it again from "
    "its source with `agis prepare` or `agis graph add`."
)


class Field(NamedTuple):
    term: Term
    column: Column

    @property
    def is_account(self) -> bool:
        return self.term.kind in (Kind.PAYER, Kind.PAYEE, Kind.ACCOUNT)


class Owner(NamedTuple):
    is_edge: bool
    number: int


AMBIGUOUS = Owner(True, -9)


def owners_in(motif: Motif, centre: Iterable[str] | None = None) -> dict[str, Owner]:
    """What may stand before a dot. Of an open width's vertices, only its centre has names."""
    owners = {"prev": Owner(True, PREV), "next": Owner(True, NEXT)}
    names = motif.shape.names
    if centre is not None:
        return owners | {name: Owner(False, names.index(name)) for name in centre}
    own = {name: Owner(False, vertex) for vertex, name in enumerate(names)}
    for at, edge in enumerate(motif.edges):
        if edge.name not in own:
            own[edge.name] = Owner(True, at)
        elif edge.name != f"e{at + 1}":
            own[edge.name] = AMBIGUOUS
    return owners | own


class Fields:
    def __init__(self, payments: Payments, owners: Mapping[str, Owner]) -> None:
        self._payments, self._owners = payments, owners
        schema = payments.schema
        ends = zip((Kind.PAYER, Kind.PAYEE), schema.ends, strict=False)
        self._of_edges = [
            *(Field(Term(kind, EACH), Column(name, TEXT)) for kind, name in ends if name),
            *([Field(Term(Kind.TIME, EACH), schema.time)] if schema.time else []),
            *(Field(Term(Kind.VALUE, EACH, at), each) for at, each in enumerate(schema.columns)),
        ]
        self._of_vertices = [
            Field(Term(Kind.ACCOUNT_VALUE, 0, at), column)
            for at, column in enumerate(schema.account_columns)
        ]

    def find(self, word: Word) -> Field | None:
        owner = self._owners.get(word.owner or "")
        if owner is None:
            return self._of_edge(".".join(filter(None, (word.owner, word.text))), word)
        if owner == AMBIGUOUS:
            raise InputError(f"The pattern uses the name {word.owner} twice; rename one of them.")
        field = self._of_edge(word.text, word) if owner.is_edge else self._of_vertex(word.text)
        return field and field._replace(term=field.term._replace(owner=owner.number))

    def vertex(self, word: object) -> Field | None:
        """The account at the vertex that a word names, as in Cypher's `a <> c`."""
        if not isinstance(word, Word) or word.owner or word.quote or self.find(word):
            return None
        owner = self._owners.get(word.text)
        return self.find(Word("id", "", word.text)) if owner and not owner.is_edge else None

    def unknown(self, word: Word) -> InputError:
        owner, schema = self._owners.get(word.owner or ""), self._payments.schema
        name = repr(word.text[:60])
        if word.owner is not None and list(self._owners) == [""]:
            return InputError(f"This condition is on one account; write {name} with no dot.")
        if word.owner is not None and owner is None:
            return InputError(
                f"The pattern has no edge or vertex named {word.owner[:60]!r}; use "
                f"{_listed(self._owners)}, or name an edge as in a-[p]->b."
            )
        if self._payments.is_outdated:
            return InputError(OUTDATED)
        if owner and not owner.is_edge:
            known = _listed(["id", *(column.name for column in schema.account_columns)])
            fix = f"use {known}, or give a file that has it with --labels"
            return InputError(f"The accounts have no column {name}; {fix}.")
        if _plain(word.text) in map(_plain, schema.left_out):
            fix = "prepare the graph again with --keep all, or name it after --keep"
            return InputError(f"The column {name} was not kept; {fix}.")
        known = _listed(field.column.name for field in self._of_edges)
        fix = f"use {known}" if known else "it has none, so name a file's columns with --columns"
        return InputError(f"The graph has no column {name}; {fix}.")

    def _of_edge(self, name: str, word: Word) -> Field | None:
        if name.isdigit() and word.quote != "`":
            return None
        is_type = name == TYPE_COLUMN and word.quote == "`"
        # Files that are joined as types bring `edge_type` if they have a `type` of their own.
        for each in (TYPE_NAMES[0], name, *TYPE_NAMES[1:]) if is_type else (name,):
            if found := _named(each, self._of_edges):
                return found
        is_time = name == "time" and (word.owner or not word.quote)
        times = (each for each in self._of_edges if each.term.kind == Kind.TIME and is_time)
        return next(times, None)

    def _of_vertex(self, name: str) -> Field | None:
        kind = {"id": Kind.ACCOUNT, "label": Kind.LABEL}.get(name.casefold())
        built_in = Field(Term(kind, 0), Column(name, TEXT)) if kind else None
        return _named(name, self._of_vertices) or built_in


def _named(name: str, fields: list[Field]) -> Field | None:
    """In any letter case, and with any gaps, if need be."""
    for spelled in (str, str.casefold, _plain):
        found = [field for field in fields if spelled(field.column.name) == spelled(name) != ""]
        if len({field.column.name for field in found}) > 1:
            options = _listed(field.column.name for field in found)
            raise InputError(f"{name[:60]!r} could be any of {options}; spell one exactly.")
        if found:
            return found[0]
    return None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _listed(names: Iterable[str]) -> str:
    shown = [name if name.isidentifier() else repr(name[:60]) for name in names]
    return ", ".join(shown if len(shown) <= 16 else [*shown[:16], "..."])
