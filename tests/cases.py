"""Random graphs and patterns, in both the reference's form and the product's."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

import agis_core
from agis_core.query.query import Query
from tests import reference

LABELS = ("x", "y")


def graph_from_edges(edges, *, undirected=False, labels=None):
    return agis_core.open_graph(list(edges), labels or None, undirected=undirected, threads=1)


@dataclass
class Case:
    rows: list
    labels: dict
    shape: reference.Shape
    at: dict

    def __post_init__(self):
        self.network = reference.Network(self.rows, self.labels)
        self.graph = graph_from_edges(self.rows, labels=self.labels)

    def query(self, **options):
        options = {"seed": 1, "induced": self.shape.induced, "at": self.at} | options
        return Query(self.shape.text(), **options)

    def count(self, **options):
        return agis_core.count(self.graph, **self.query(**options).to_dict())

    def occurrences(self):
        return reference.occurrences(self.network, self.shape, self.at)

    def embeddings(self):
        return reference.embeddings(self.network, self.shape, self.at)


@st.composite
def cases(draw, plain=False, largest=6):
    """Graphs with reciprocal edges, self-loops and repeated rows; patterns of every kind."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    vertices = [f"v{number}" for number in range(random.integers(6, 10))]
    density = random.uniform(0.2, 0.7)
    rows = [(u, v) for u in vertices for v in vertices if random.random() < density]
    rows += [("v0", "v1"), ("v0", "v1")]
    present = sorted({vertex for row in rows for vertex in row})
    labels = {vertex: LABELS[random.integers(2)] for vertex in present[3:]}
    labels |= dict(zip(present, LABELS, strict=False))
    shape = _shape(random, int(random.integers(2, largest + 1)), plain)
    anchors = 0 if plain else random.choice([0, 0, 0, 1, 1, 2])
    names, ids = random.permutation(shape.vertices).tolist(), random.permutation(present).tolist()
    return Case(rows, labels, shape, dict(zip(names[:anchors], ids, strict=False)))


def _shape(random, size, plain):
    names = "abcdefghijkl"[:size]
    extra = random.choice([0, 0.3, 0.6, 1])
    directed, forbidding, labelled = (not plain and random.random() < 0.35 for _ in range(3))
    tree = {(names[random.integers(index)], names[index]) for index in range(1, size)}
    shape = reference.Shape(induced=not plain and random.random() < 0.2)
    for pair in combinations(names, 2):
        u, v = pair if random.random() < 0.5 else pair[::-1]
        if pair in tree or random.random() < extra:
            (shape.arcs if directed and random.random() < 0.7 else shape.edges).append((u, v))
            if directed and (twist := random.random()) < 0.25:
                (shape.arcs if twist < 0.15 else shape.no_arcs).append((v, u))
        elif forbidding and random.random() < 0.4:
            (shape.no_arcs if directed and random.random() < 0.5 else shape.no_edges).append((u, v))
    if labelled:
        shape.labels = {name: LABELS[random.integers(2)] for name in names if random.random() < 0.4}
    return shape


def clustered_rows(vertices, seed):
    """A directed graph with hubs, dense communities and a sparse fringe."""
    random = np.random.default_rng(seed)
    weights = 1 / np.arange(1, vertices + 1) ** 0.7
    rows = random.choice(vertices, (4 * vertices, 2), p=weights / weights.sum()).tolist()
    for _ in range(vertices // 20):
        community = random.choice(vertices, random.integers(3, 12), replace=False).tolist()
        rows += [pair for pair in combinations(community, 2) if random.random() < 0.8]
    return [(str(u), str(v)) for u, v in rows]


@cache
def clustered_graph(vertices=600):
    labels = {str(vertex): LABELS[vertex % 3 == 0] for vertex in range(vertices)}
    return graph_from_edges(clustered_rows(vertices, seed=5), labels=labels)
