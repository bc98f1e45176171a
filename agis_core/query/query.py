"""A question about a graph: with the graph's version, it fixes the answer."""

import secrets
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.query.bound_pattern import bind_pattern, notes_on_links
from agis_core.query.match_options import MatchOptions, checked_conditions, checked_duration
from agis_core.query.pattern.parse import describe_pattern
from agis_core.query.pattern.pattern import Pattern

PUBLISHED_METHODS = ("paper", "uniform")
METHODS = ("auto", "sample", "exact", *PUBLISHED_METHODS)
DEFAULT_BETA = 0.8
MAX_SEED = 2**63 - 1
MAX_LISTED = 1000
USUAL_COPIES, MAX_COPIES = 10, 100
MAX_COPIED = 1 << 25  # payments or edges, since a baseline's copies are made in memory


def new_seed() -> int:
    """A fresh seed, short enough to read aloud and to survive any JSON parser."""
    return secrets.randbits(32)


@dataclass(frozen=True)
class Query:
    """Checked on construction, except against a graph: see `check_against`."""

    pattern: str
    seed: int
    epsilon: float = 0.1
    delta: float = 0.01
    induced: bool = False
    method: str = "auto"
    beta: float | None = None
    at: Mapping[str, str] = field(default_factory=dict)
    examples: int = 0
    top: int = 0
    within: int | float | str | None = None
    order: str | None = None
    ties: bool = False
    where: Sequence[str] = ()
    per: str | None = None
    missing_ok: bool = False
    baseline: int = 0  # how many random copies of the graph to count too; True is USUAL_COPIES
    copy: int = 0  # from 1: this query counts that copy instead of the graph

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method {self.method!r}; use {', '.join(METHODS)}.")
        plain = {
            "seed": _whole("seed", self.seed, MAX_SEED),
            "epsilon": _fraction("epsilon", self.epsilon, "0.05 for an error of 5%"),
            "delta": _fraction("delta", self.delta, "0.01 for 99% confidence"),
            "induced": bool(self.induced),
            "beta": self._checked_beta(),
            "at": self._checked_anchors(),
            "examples": _whole("examples", self.examples, MAX_LISTED),
            "top": _whole("top", self.top, MAX_LISTED),
            "within": checked_duration(self.within),
            "ties": bool(self.ties),
            "where": checked_conditions(self.where),
            "missing_ok": bool(self.missing_ok),
            "baseline": self._checked_copies(),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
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
        conditions = (*described.conditions, *self.where)
        return MatchOptions(
            described,
            self.within,
            self.order,
            self.ties,
            conditions,
            self.per,
            self.induced,
            self.at,
        )

    @property
    def shape(self) -> Pattern:
        """The parsed pattern, with what `induced` forbids; of a range, the largest."""
        return self.options.motifs[-1].shape

    def misses_an_anchor(self, graph: Graph) -> bool:
        return any(graph.vertex_of(user_id) is None for user_id in self.at.values())

    def notes_on(self, graph: Graph) -> list[str]:
        """Where it means something that its author may not expect."""
        ids = self.at.values() if self.missing_ok else ()
        missing = (user_id for user_id in ids if graph.vertex_of(user_id) is None)
        notes = [f"The graph has no vertex with the id {i!r}." for i in missing]
        schema, asked = payments_of(graph).schema, " ".join([self.pattern, *self.where]).casefold()
        for name in (schema.columns[place].name for place in schema.long_columns):
            if name.casefold() in asked:
                notes.append(f"Conditions compare only the first 17 digits of {name}.")
        return self.options.notes + notes_on_links(graph, self.options) + notes

    def check_against(self, graph: Graph) -> None:
        """Refuse what this graph cannot answer, where a count of 0 would mislead."""
        self.check_shape_against(graph)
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
            if graph.vertex_of(user_id) is None:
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
        return {k: v for k, v in values.items() if v or k not in ("baseline", "copy")}

    def _checked_copies(self) -> int:
        given = USUAL_COPIES if self.baseline is True else self.baseline
        if (copies := _whole("baseline", given, MAX_COPIES)) == 1:
            raise InputError("A baseline of one copy has no spread; ask for 2 or more.")
        return copies

    def _checked_beta(self) -> float | None:
        if self.beta is None:
            return None
        if self.method != "paper":
            raise InputError("beta belongs to the method 'paper'; choose that, or leave it out.")
        if not isinstance(self.beta, Real) or not 0 <= float(self.beta) <= 1:
            raise InputError(f"beta must be from 0 to 1, not {self.beta!r}.")
        return float(self.beta)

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


def _fraction(name: str, value: object, example: str) -> float:
    if not isinstance(value, Real) or not 1e-12 <= float(value) < 1:
        raise InputError(
            f"{name} must be above 0 (at least 1e-12) and below 1, not {value!r}; try {example}."
        )
    return float(value)


def _whole(name: str, value: object, most: int) -> int:
    if not isinstance(value, Integral) or not 0 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 0 to {most}, not {value!r}.")
    return int(value)


def _known_labels(graph: Graph) -> str:
    if not graph.label_names:
        return "it has none, so give a labels file with --labels"
    shown = ", ".join(map(repr, graph.label_names[:10]))
    return f"its labels are {shown}{' and more' * (len(graph.label_names) > 10)}"
