"""Where to draw a pattern's vertices."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from agis_core.query.pattern.pattern import Pattern

Points = NDArray[np.float64]

_STARTS = 24
_STEPS = 120
_CLEARANCE = 0.3  # between a vertex and an edge that passes it, in edge lengths


def positions(pattern: Pattern) -> Points:
    """A point for each vertex, within the square from -1 to 1. Always the same for a pattern."""
    joined, banned = _matrix(pattern.edges), _matrix(pattern.no_arcs)
    drawn = joined | banned | banned.T
    stages = _stages(_matrix(pattern.arcs))
    if pattern.size == 3:
        return np.array([[0, 0.866], [-1, -0.866], [1, -0.866]])
    if (drawn <= (abs(stages[:, None] - stages) == 1)).all():
        return _in_columns(stages)
    hops = _hops(drawn)
    starts = np.random.default_rng(0).normal(size=(_STARTS, pattern.size, 2))
    lines = [(u, v) for u, v in combinations(range(pattern.size), 2) if drawn[u, v]]
    best = min(_relaxed(starts, hops), key=lambda points: _ugliness(points, hops, lines))
    return _levelled(best)


def _matrix(masks: tuple[int, ...]) -> NDArray[np.bool_]:
    return np.array([[mask >> v & 1 for v in range(len(masks))] for mask in masks], dtype=bool)


def _stages(arcs: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The most arcs that lead to each vertex in a row. On a ring they all reach the cap."""
    stages = np.zeros(len(arcs), np.int64)
    for _ in arcs:
        stages = (arcs * (stages[:, None] + 1)).max(axis=0)
    return stages


def _in_columns(stages: NDArray[np.int64]) -> Points:
    """A flow from left to right, as fans are usually drawn."""
    stages = stages - stages.min()
    heights = np.bincount(stages)
    rows = np.array([np.sum(stages[:u] == stage) for u, stage in enumerate(stages)])
    spacing = 2 / max(heights.max() - 1, 3)
    return np.column_stack(
        [2 * stages / stages.max() - 1, ((heights[stages] - 1) / 2 - rows) * spacing]
    )


def _hops(drawn: NDArray[np.bool_]) -> Points:
    hops = np.where(drawn, 1.0, np.inf)
    np.fill_diagonal(hops, 0)
    for via in range(len(drawn)):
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
