"""A question about a graph: with the graph's version, it fixes the answer."""

import secrets
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from numbers import Integral
from typing import Annotated, Any

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.query.bound_pattern import bind_pattern, notes_on_links
from agis_core.query.history import parse_let, with_history_columns
from agis_core.query.match_options import MatchOptions
from agis_core.query.mixing import Mixing
from agis_core.query.option import Option, check_fields, declared, defaults
from agis_core.query.options import DEFAULT_BETA, PUBLISHED_METHODS, USUAL_COPIES, CountOptions
from agis_core.query.pattern.files import pattern_text
from agis_core.query.pattern.parse import describe_pattern
from agis_core.query.pattern.pattern import Pattern
from agis_core.query.surprises import notes_on_data

MAX_COPIED = 1 << 25  # payments or edges, since a baseline's copies are made in memory

PatternArgument = Annotated[
    str,
    Option(
        "A preset, or text such as a->b->c->a. A command or the library also takes a file.",
        ...,
        read=pattern_text,
        is_argument=True,
    ),
]
_OPTIONS = declared(CountOptions)
_DEFAULT = defaults(_OPTIONS)


def new_seed() -> int:
    """A fresh seed, short enough to read aloud and to survive any JSON parser."""
    return secrets.randbits(32)


def seeded(given: Mapping[str, Any]) -> dict[str, Any]:
    """With a new seed, unless there is one."""
    return {**given, "seed": new_seed()} if given.get("seed") is None else dict(given)


@dataclass(frozen=True)
class Query:
    """The checked values of `CountOptions`. Only `check_against` checks them against a graph."""

    pattern: str
    seed: int
    epsilon: float = _DEFAULT["epsilon"]
    delta: float = _DEFAULT["delta"]
    induced: bool = _DEFAULT["induced"]
    method: str = _DEFAULT["method"]
    beta: float | None = _DEFAULT["beta"]
    at: Mapping[str, str] = _DEFAULT["at"]
    examples: int = _DEFAULT["examples"]
    top: int = _DEFAULT["top"]
    within: int | float | str | None = _DEFAULT["within"]
    order: str | None = _DEFAULT["order"]
    ties: bool = _DEFAULT["ties"]
    where: Sequence[str] = _DEFAULT["where"]
    let: Mapping[str, str] = _DEFAULT["let"]
    per: str | None = _DEFAULT["per"]
    missing_ok: bool = _DEFAULT["missing_ok"]
    baseline: int = _DEFAULT["baseline"]  # how many random copies of the graph to count too
    copy: int = 0  # from 1: this query counts that copy instead of the graph

    def __post_init__(self) -> None:
        check_fields(self, _OPTIONS)
        copies = USUAL_COPIES if self.baseline is True else int(self.baseline)
        vars(self).update(at=self._checked_anchors(), baseline=copies)
        if copies == 1:
            raise InputError("A baseline of one copy has no spread; ask for 2 or more.")
        if self.beta is not None and self.method != "paper":
            raise InputError("beta belongs to the method 'paper'; choose that, or leave it out.")
        self.options.check()
        if self.method in PUBLISHED_METHODS and not self.options.is_static:
            raise InputError(
                f"The method {self.method!r} counts one shape with no times or conditions; "
                "use auto, sample or exact."
            )

    @cached_property
    def options(self) -> MatchOptions:
        """What the query asks of a match."""
        described = describe_pattern(self.pattern)
        return MatchOptions(
            described,
            self.within,
            self.order,
            self.ties,
            tuple(self.where),
            self.per,
            self.induced,
            self.at,
            parse_let(self.let, self.ties),
        )

    @property
    def shape(self) -> Pattern:
        """The parsed pattern, with what `induced` forbids; of a range, the largest."""
        return self.options.motifs[-1].shape

    def misses_an_anchor(self, graph: Graph) -> bool:
        return any(graph.account_of(user_id) is None for user_id in self.at.values())

    def notes_on(self, graph: Graph) -> list[str]:
        """Where it means something that its author may not expect."""
        ids = self.at.values() if self.missing_ok else ()
        missing = (user_id for user_id in ids if graph.account_of(user_id) is None)
        notes = [f"The graph has no vertex with the id {i!r}." for i in missing]
        if self.options.is_static and not self.let:  # it reads no payment
            return self.options.notes + notes
        schema = payments_of(graph).schema
        asked = " ".join([self.pattern, *self.where, *self.let.values()]).casefold()
        for name in (schema.columns[place].name for place in schema.long_columns):
            if name.casefold() in asked:
                notes.append(f"Conditions compare only the first 17 digits of {name}.")
        notes += Mixing(graph, self.options).notes() + notes_on_data(graph, self.options)
        return self.options.notes + notes_on_links(graph, self.options) + notes

    def check_against(self, graph: Graph) -> None:
        """Refuse what this graph cannot answer, where a count of 0 would mislead."""
        self.check_shape_against(graph)
        with_history_columns(graph, self.options.histories)
        if self.baseline:
            lists = None if self.options.is_static else payments_of(graph).lists
            if max(graph.edges, lists.payments if lists else 0) > MAX_COPIED:
                raise InputError(
                    f"A baseline copies the graph in memory, and so takes at most {MAX_COPIED:,} "
                    "payments; prepare a slice of it with --where."
                )
        for motif in () if self.options.is_static else self.options.motifs:
            bind_pattern(graph, self.options, motif)

    def check_shape_against(self, graph: Graph) -> None:
        if self.shape.directed and not graph.directed:
            raise InputError(
                f"The pattern {self.pattern!r} is directed but the graph is undirected; "
                "write its edges as a-b, or use a directed graph."
            )
        for label in self.shape.labels:
            if label is not None and label not in graph.label_names:
                raise InputError(f"The graph has no label {label!r}; {_known_labels(graph)}.")
        for user_id in () if self.missing_ok else self.at.values():
            if graph.account_of(user_id) is None:
                raise InputError(
                    f"The graph has no vertex with the id {user_id!r}; "
                    "check it, or count such an id as 0 with --missing-ok."
                )

    @property
    def published_beta(self) -> float | None:
        """The threshold of the paper's decision function; None for any other method."""
        default = DEFAULT_BETA if self.method == "paper" else None
        return default if self.beta is None else self.beta

    def to_dict(self) -> dict[str, Any]:
        """Plain values from which `Query(**values)` makes an equal query."""
        values = asdict(self) | {"where": list(self.where)}
        return {k: v for k, v in values.items() if v or k not in ("let", "baseline", "copy")}

    def _checked_anchors(self) -> dict[str, str]:
        described = describe_pattern(self.pattern)
        names = described.width.centre if described.width else described.motifs[0].shape.names
        at = dict(described.anchors) | dict(self.at)
        if any(str(at[name]) != user_id for name, user_id in described.anchors):
            raise InputError("The pattern and `at` put one vertex at two ids; keep one.")
        for name, user_id in at.items():
            if name not in names:
                raise InputError(
                    f"The pattern has no vertex {name!r}; its vertices are {', '.join(names)}."
                )
            if not isinstance(user_id, str | Integral):
                raise InputError(f"The id for {name!r} must be text, not {user_id!r}.")
        anchors = {name: str(at[name]) for name in names if name in at}
        if len({unicodedata.normalize("NFC", text) for text in anchors.values()}) < len(anchors):
            raise InputError("Two pattern vertices cannot be at one id; give each its own.")
        return anchors


def _known_labels(graph: Graph) -> str:
    if not graph.label_names:
        return "it has none, so give a labels file with --labels"
    shown = ", ".join(map(repr, graph.label_names[:10]))
    return f"its labels are {shown}{' and more' * (len(graph.label_names) > 10)}"
