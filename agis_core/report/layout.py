"""Where to draw each account, so that none hides another and the whole is as wide as a page.

In columns if the money flows one way, else by distance, and on a grid where neither has room.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import combinations
from statistics import fmean

import numpy as np

Hop = tuple[int, int]
Point = tuple[float, float]

WIDTH = 740.0  # of the accounts' boxes, all together
COLUMN, ROW, GRID_ROW, LEAST_ARROW = 250.0, 34.0, 62.0, 46.0
HOP_WIDTH, HOP_HEIGHT, ROUNDS, MOST_BY_DISTANCE = 250.0, 100.0, 40, 30
LEAST_GAP = 0.62  # between two accounts, in hops
DENSE = 2  # hops for each account
CROSSING = 6.0  # what a box in an arrow's way costs, in the grid's steps


def places_of(size: int, hops: Sequence[Hop], box_width: float) -> list[Point]:
    """The hops are in time order, and accounts are numbered as they appear in them."""
    room = max(WIDTH - box_width, 0)
    most_columns = max(int(room / (box_width + LEAST_ARROW)) + 1, 2)
    columns = _flow_columns(size, hops)
    if columns and max(columns) < most_columns:
        return _narrowed(_in_columns(columns, hops), max(room, box_width + LEAST_ARROW))
    if (not columns or len(hops) > DENSE * size) and size <= MOST_BY_DISTANCE:
        places = _narrowed(_by_distance(size, hops), room)
        gaps = ((abs(a[0] - b[0]), abs(a[1] - b[1])) for a, b in combinations(places, 2))
        if all(x > box_width + LEAST_ARROW / 2 or y > ROW for x, y in gaps):
            return places
    step = max(room / (most_columns - 1), box_width + LEAST_ARROW)
    return [(step * at.real, GRID_ROW * at.imag) for at in _on_grid(size, hops, most_columns)]


def _narrowed(places: list[Point], room: float) -> list[Point]:
    width = max(x for x, _ in places) - min(x for x, _ in places)
    return [(x * room / width, y) for x, y in places] if width > room else places


def _flow_columns(size: int, hops: Sequence[Hop]) -> list[int] | None:
    """Each account's column, if all the money goes from one column to the next or comes straight
    back; or if the hops are so many that nothing else would show which way it flows."""
    forward, reached = list[Hop](), np.eye(size, dtype=bool)
    for payer, payee in hops:
        if not reached[payee, payer]:
            forward.append((payer, payee))
            reached[reached[:, payer]] |= reached[payee]
    backward = _columns(size, [(payee, payer) for payer, payee in forward])
    both = _columns(size, forward), [max(backward) - each for each in backward]
    columns = min(both, key=lambda own: sum(own[payee] - own[payer] for payer, payee in forward))
    is_plain = all(abs(columns[payee] - columns[payer]) == 1 for payer, payee in hops)
    return columns if is_plain or len(hops) > DENSE * size else None


def _columns(size: int, hops: list[Hop]) -> list[int]:
    payers = {own: [a for a, b in hops if b == own] for own in range(size)}
    order, columns = list(TopologicalSorter(payers).static_order()), [0] * size
    for own in order:
        columns[own] = max((columns[payer] + 1 for payer in payers[own]), default=0)
    for own in reversed(order):  # each as near to its payees as it can be
        columns[own] = min((columns[b] - 1 for a, b in hops if a == own), default=columns[own])
    return columns


def _in_columns(columns: list[int], hops: Sequence[Hop]) -> list[Point]:
    members = [[at for at, own in enumerate(columns) if own == c] for c in range(max(columns) + 1)]
    heights, tallest = [0.0] * len(columns), max(map(len, members))

    def among_neighbours(own: int) -> float:
        return fmean([heights[a + b - own] for a, b in hops if own in (a, b)] or [0.0])

    for column in [*members, *members[::-1]]:
        column.sort(key=among_neighbours)
        step = max(ROW * tallest / max(len(column), 1), min(320 / tallest, 2.5 * ROW))
        for place, own in enumerate(column):
            heights[own] = step * (place - (len(column) - 1) / 2)
    width = COLUMN * {2: 1.8, 3: 1.1}.get(len(members), 0.8)
    return [(width * column, height) for column, height in zip(columns, heights, strict=True)]


def _on_grid(size: int, hops: Sequence[Hop], columns: int) -> list[complex]:
    """Each account in turn takes the free cell with the shortest clear way to its counterparties.

    Upper cells are preferred, so a chain winds down the page.
    """
    neighbours = defaultdict(list)
    for payer, payee in hops:
        neighbours[payer].append(payee)
        neighbours[payee].append(payer)
    cells = (np.arange(columns) + 1j * np.arange(2 * size + 4)[:, None]).ravel()
    costs, places = 0.3 * cells.imag, dict[int, complex]()
    for own in _depth_first(size, neighbours):
        taken = np.array([*places.values()], complex)
        ends = np.array([places[each] for each in neighbours[own] if each in places], complex)
        ends = ends[ends.imag > ends.imag.max(initial=0) - 6]  # no cell is near to a far one too
        lowest = taken.imag.max(initial=-2)
        if not len(ends):  # a new part starts below the others
            costs[cells.imag < lowest + 2] = math.inf
        free = np.flatnonzero(np.isfinite(costs) & (cells.imag <= lowest + 2))
        ways = cells[free, None] - ends
        nearest = np.argsort(costs[free] + np.abs(ways).sum(axis=1), kind="stable")[: 4 * columns]
        free, ways = free[nearest], ways[nearest]
        crossed = _is_under(taken[:, None, None] - ends, ways).sum(axis=0)
        best = np.argmin(costs[free] + (np.abs(ways) + CROSSING * crossed).sum(axis=1))
        places[own], costs[free[best]] = complex(cells[free[best]]), math.inf
        costs[_is_under(cells[:, None] - ends, ways[best]).any(axis=1)] += CROSSING
    return [places[own] for own in range(size)]


def _is_under(points: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Whether boxes at these cells would hide the arrows that go these ways from 0."""
    at = points / ways
    return np.asarray((at.real > 0.01) & (at.real < 0.99) & (np.abs(at.imag * ways) < 0.4))


def _depth_first(size: int, neighbours: Mapping[int, list[int]]) -> dict[int, None]:
    """An account's dead ends come right after it, so that they are drawn beside it."""
    order, stack = dict[int, None](), list(reversed(range(size)))
    while stack:
        if (own := stack.pop()) not in order:
            order[own] = None
            stack += sorted(neighbours[own], key=lambda each: len(neighbours[each]) > 1)[::-1]
    return order


def _by_distance(size: int, hops: Sequence[Hop]) -> list[Point]:
    """Stress majorization: accounts so many hops apart are drawn about so far apart."""
    apart = np.where(np.eye(size), 0.0, size)
    apart[tuple(np.array([*hops, *(hop[::-1] for hop in hops)]).T)] = 1
    for middle in range(size):
        apart = np.minimum(apart, apart[:, [middle]] + apart[[middle]])
    middles = _middles(apart == 1)
    apart = np.where(apart < size, apart, apart[apart < size].max() + 1) ** 0.9
    points = _first_guess(apart)
    weights = 1 / np.where(apart > 0, apart, math.inf) ** 2
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(ROUNDS):
        pulls = weights * apart / _distances(points)
        points = solve @ (np.diag(pulls.sum(axis=1)) - pulls) @ points
    is_free = np.ones((size, 1), bool)
    if middles:
        points, is_free[middles[2:]] = _in_line(points, *middles), False
    for _ in range(ROUNDS):  # a crowd around a hub needs more room than its hops give it
        pushes = (LEAST_GAP / _distances(points) - 1).clip(0, 10) * (apart > 0) * is_free / 3
        points += (np.diag(pushes.sum(axis=1)) - pushes) @ points
    points *= np.where(points[0] > 0, -1, 1)  # the first payer at the upper left
    return [(HOP_WIDTH * x, HOP_HEIGHT * y) for x, y in points.tolist()]


def _middles(joined: np.ndarray) -> list[int]:
    """The two accounts with the most others that deal with just them, and those others."""
    between = defaultdict(list)
    for own in np.flatnonzero(joined.sum(axis=1) == 2).tolist():
        between[tuple(np.flatnonzero(joined[own]).tolist())].append(own)
    return max(
        ([*ends, *own] for ends, own in between.items() if len(own) > 2), key=len, default=[]
    )


def _in_line(points: np.ndarray, one: int, other: int, *middles: int) -> np.ndarray:
    """Turned so that the two lie level, with the middles in a column between them."""
    at = points @ [1, 1j]
    at = (at - (at[one] + at[other]) / 2) * np.exp(-1j * np.angle(at[other] - at[one]))
    at += np.sign(at.real) * (1.2 - at[other].real).clip(0)
    at[list(middles)] = (
        1j * (np.arange(len(middles)) - (len(middles) - 1) / 2) * 1.2 * ROW / HOP_HEIGHT
    )
    return np.column_stack([at.real, at.imag])


def _first_guess(apart: np.ndarray) -> np.ndarray:
    """Classical scaling, with a turn of a circle to part the accounts that are alike."""
    size = len(apart)
    centring = np.eye(size) - 1 / size
    scales, axes = np.linalg.eigh(-centring @ apart**2 @ centring / 2)
    angles = np.arange(size) * math.tau / size
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(axes[:, :-3:-1] * np.sqrt(scales[:-3:-1].clip(0)) + 0.05 * circle)


def _distances(points: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(points[:, None] - points, axis=2).clip(1e-6))
