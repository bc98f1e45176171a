"""Where to draw a pattern's vertices."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from agis_core.pattern.pattern import Pattern

Points = NDArray[np.float64]

_STARTS = 24
_STEPS = 120
_CLEARANCE = 0.3  # between a vertex and an edge that passes it, in edge lengths


def layout(pattern: Pattern) -> Points:
    """A point for each vertex, within the square from -1 to 1. Always the same for a pattern."""
    hops = _hops(pattern)
    starts = np.random.default_rng(0).normal(size=(_STARTS, pattern.size, 2))
    pairs = combinations(range(pattern.size), 2)
    lines = [(u, v) for u, v in pairs if (pattern.edges[u] | pattern.no_arcs[u]) >> v & 1]
    best = min(_relaxed(starts, hops), key=lambda points: _ugliness(points, hops, lines))
    return _levelled(best)


def _hops(pattern: Pattern) -> Points:
    joined = np.array(pattern.edges)[:, None] >> np.arange(pattern.size) & 1
    hops = np.where(joined, 1.0, np.inf)
    np.fill_diagonal(hops, 0)
    for via in range(pattern.size):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    return hops


def _relaxed(points: Points, hops: Points) -> Points:
    """Stress majorization, of every start at once: distances come to match the hops."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_STEPS):
        apart = points[:, :, None] - points[:, None]
        pull = weights * hops / np.linalg.norm(apart, axis=3).clip(1e-9)
        points = solver @ (pull[..., None] * apart).sum(axis=2)
    return points


def _ugliness(points: Points, hops: Points, lines: list[tuple[int, int]]) -> float:
    """The stress, and much more for each vertex that seems to lie on a line."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    ugliness = (((distances - hops) / hops.clip(1)) ** 2).sum()
    for u, v in lines:
        line, others = points[v] - points[u], np.delete(points, [u, v], axis=0) - points[u]
        along = (others @ line / (line @ line + 1e-9)).clip(0, 1)
        gaps = np.linalg.norm(others - along[:, None] * line, axis=1)
        ugliness += 10 * (_CLEARANCE - gaps).clip(0).sum()
    return round(float(ugliness), 4)


def _levelled(points: Points) -> Points:
    """Turned to lie as flat as it can, with the first vertex on the left."""
    turned = (points @ [1, 1j]) * np.exp(1j * np.radians(np.arange(180)))[:, None]
    flattest = turned[np.ptp(turned.imag, axis=1).argmin()]
    points = np.column_stack([flattest.real, flattest.imag])
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    scale: float = np.abs(points).max()
    return points / (scale if points[0, 0] <= 0 else -scale)
