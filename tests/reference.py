"""A slow, obvious counter to check the product against. It imports no product code.

    graph = Network(arcs=[(1, 2), (2, 3), (3, 1)], labels={1: "mule"})
    ring = Shape(arcs=[("a", "b"), ("b", "c"), ("c", "a")])
    occurrences(graph, ring) == 1
    ring.text() == "a->b b->c c->a"

Vertices and ids are any hashable values, and are compared as they are given.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise, product

# The four ways in which an ordered pair (u, v) can be joined: (u->v is there, v->u is there).
APART, FORWARD, BACKWARD, MUTUAL = (False, False), (True, False), (False, True), (True, True)


class Network:
    """A simple graph: self-loops are dropped and repeated arcs count once."""

    def __init__(self, arcs, labels=None, undirected=False):
        self.arcs = {(u, v) for u, v in arcs if u != v}
        if undirected:
            self.arcs |= {(v, u) for u, v in self.arcs}
        self.vertices = sorted({vertex for arc in self.arcs for vertex in arc}, key=repr)
        self.labels = dict(labels or {})

    def joint(self, u, v):
        return (u, v) in self.arcs, (v, u) in self.arcs


@dataclass
class Shape:
    """A pattern. All but `labels` and `induced` are lists of pairs of vertex names."""

    edges: list = field(default_factory=list)
    arcs: list = field(default_factory=list)
    no_edges: list = field(default_factory=list)
    no_arcs: list = field(default_factory=list)
    labels: dict = field(default_factory=dict)
    induced: bool = False

    @property
    def vertices(self):
        return list(dict.fromkeys(name for pair in [*self.edges, *self.arcs] for name in pair))

    def allowed(self, u, v):
        """The ways in which the matches of u and v may be joined."""
        ways = {APART, FORWARD, BACKWARD, MUTUAL}
        forward, backward = (u, v) in self.arcs, (v, u) in self.arcs
        joined = forward or backward or (u, v) in self.edges or (v, u) in self.edges
        if joined:
            ways -= {APART}
        if forward:
            ways &= {FORWARD, MUTUAL}
        if backward:
            ways &= {BACKWARD, MUTUAL}
        if (u, v) in self.no_edges or (v, u) in self.no_edges:
            ways &= {APART}
        if (u, v) in self.no_arcs:
            ways &= {APART, BACKWARD}
        if (v, u) in self.no_arcs:
            ways &= {APART, FORWARD}
        if self.induced and not joined:
            ways &= {APART}
        if self.induced and (forward or backward):
            ways &= {(forward, backward)}
        return ways

    def text(self):
        """The shape in the pattern language. `induced` is an option there, so is left out."""
        return " ".join(
            [f"{u}-{v}" for u, v in self.edges]
            + [f"{u}->{v}" for u, v in self.arcs]
            + [f"!{u}-{v}" for u, v in self.no_edges]
            + [f"!{u}->{v}" for u, v in self.no_arcs]
            + [f'{name}:"{label}"' for name, label in self.labels.items()]
        )


def embeddings(graph, shape, at=None):
    """Every map from the shape's vertices to distinct graph vertices that meets its demands."""
    allowed = _demands(shape)

    def fits(name, vertex):
        return name not in shape.labels or shape.labels[name] == graph.labels.get(vertex)

    def pair_fits(u, v, x, y):
        return graph.joint(x, y) in allowed[u, v]

    return _maps(shape.vertices, graph.vertices, at or {}, fits, pair_fits)


def automorphisms(shape, fixed=()):
    """Every renaming of the shape's vertices that leaves its demands, and `fixed`, unchanged."""
    allowed = _demands(shape)

    def fits(name, image):
        return shape.labels.get(name) == shape.labels.get(image)

    def pair_fits(u, v, x, y):
        return allowed[u, v] == allowed[x, y]

    return _maps(shape.vertices, shape.vertices, {name: name for name in fixed}, fits, pair_fits)


def occurrences(graph, shape, at=None):
    """The embeddings, divided by the automorphisms that keep the anchored vertices in place."""
    return _whole(len(embeddings(graph, shape, at)), len(automorphisms(shape, at or ())))


def participation(graph, shape, at=None):
    """How many occurrences each graph vertex takes part in; those in none are left out."""
    symmetry = len(automorphisms(shape, at or ()))
    seen = Counter(vertex for match in embeddings(graph, shape, at) for vertex in match.values())
    return {vertex: _whole(times, symmetry) for vertex, times in seen.items()}


def _demands(shape):
    return {(u, v): shape.allowed(u, v) for u in shape.vertices for v in shape.vertices}


def _maps(names, targets, pinned, fits, pair_fits):
    """All one-to-one maps from names to targets that pass the tests, built a name at a time."""
    maps = [{}]
    for name in names:
        maps = [
            {**partial, name: target}
            for partial in maps
            for target in targets
            if pinned.get(name, target) == target
            and target not in partial.values()
            and fits(name, target)
            and all(pair_fits(u, name, x, target) for u, x in partial.items())
        ]
    return maps


def _whole(total, symmetry):
    share = Fraction(total, symmetry)
    assert share.denominator == 1, "automorphisms must divide embeddings"
    return share.numerator


@dataclass
class Rule:
    """A query on payments, which are dicts that hold `src`, `dst`, `time` and other columns.

    A `where` takes the payments by edge and the accounts by vertex. A `keep` takes one payment.
    """

    written: list  # (from, to, is directed), repeats included
    shape: Shape
    within: int | None = None
    order: str | None = None
    ties: bool = False
    keep: object = None
    where: object = None
    pairwise: object = None  # takes a payment in and a payment out that flow would order
    at: dict = field(default_factory=dict)
    links: tuple = ()  # the edges that need no time, and are in no window and no order

    def flow(self):
        timed = [at for at in range(len(self.written)) if at not in self.links]
        arcs = {at: self.written[at][:2] for at in timed if self.written[at][2]}
        first, reached = self.written[0][0], set()
        for _ in arcs:
            reached |= {v for u, v in arcs.values() if u == first or u in reached}
        return [
            (p, q)
            for p, (_, into) in arcs.items()
            for q, (out, _) in arcs.items()
            if into == out and not (out == first and first in reached)
        ]

    def holds(self, chosen, accounts):
        times = {at: payment["time"] for at, payment in enumerate(chosen) if at not in self.links}
        if (self.order or self.within is not None) and None in times.values():
            return False
        pairs = self.flow() if self.order == "flow" else pairwise(times) if self.order else []
        return (
            (
                self.within is None
                or all(p - q <= self.within for p, q in product(times.values(), repeat=2))
            )
            and all(times[p] < times[q] or (self.ties and times[p] == times[q]) for p, q in pairs)
            and (not self.where or self.where(chosen, accounts))
            and (
                not self.pairwise
                or all(self.pairwise(chosen[p], chosen[q]) for p, q in self.flow())
            )
        )


def assignments(payments, rule, labels=None, undirected=False):
    """Every way to lay payments on the edges, as (accounts by vertex, places by edge)."""
    kept = [at for at, each in enumerate(payments) if not rule.keep or rule.keep(each)]
    ends = {at: (payments[at]["src"], payments[at]["dst"]) for at in kept}
    for accounts in embeddings(Network(ends.values(), labels, undirected), rule.shape, rule.at):
        choices = []
        for u, v, directed in rule.written:
            pair = accounts[u], accounts[v]
            ways = [pair] if directed else [pair, pair[::-1]]
            choices.append([at for at in kept if ends[at] in ways])
        for places in product(*choices):
            is_distinct = len(set(places)) == len(places)
            if is_distinct and rule.holds([payments[at] for at in places], accounts):
                yield accounts, places


def payment_sets(payments, rule, **graph):
    return {frozenset(places) for _, places in assignments(payments, rule, **graph)}


def account_sets(payments, rule, **graph):
    """The occurrences that some payments fit, each as the set of its embeddings."""
    renamings, names = automorphisms(rule.shape, rule.at), rule.shape.vertices
    return {
        frozenset(tuple(accounts[renaming[name]] for name in names) for renaming in renamings)
        for accounts, _ in assignments(payments, rule, **graph)
    }


def centres(payments, rule, names):
    return {tuple(accounts[name] for name in names) for accounts, _ in assignments(payments, rule)}
