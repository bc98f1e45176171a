"""A case's accounts and payments as an SVG picture."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agis_core.figures import counted
from agis_core.report.labels import CUT, labels_of, width_of
from agis_core.report.layout import places_of
from agis_core.report.markup import Markup, joined, tag
from agis_core.report.values import ABOUT, Payment, short_total, totals_text

MOST_ALIKE, MOST_DRAWN, MOST_ARROWS = 16, 120, 300
HEIGHT, MARGIN = 24.0, 16.0
HUB_FROM = 3  # counterparties
BENDS = (0, 0.14, -0.14, 0.28, -0.28)  # tried in turn, to pass the boxes in an arrow's way
_ALONG = np.linspace(0.04, 0.96, 61)


class Account(NamedTuple):
    name: str
    stands_for: int = 1  # if for many, its name says how many
    number: int = 0  # that tells groups apart


Hop = tuple[Account, Account]
Hops = dict[Hop, list[Payment]]


class _Box(NamedTuple):
    centre: complex
    label: str
    width: float
    height: float = HEIGHT

    def rim(self, towards: complex) -> complex:
        way = towards - self.centre
        reach = max(abs(way.real) / (self.width / 2 + 3), abs(way.imag) / (HEIGHT / 2 + 3), 1)
        return self.centre + way / reach

    def side(self, towards: complex) -> complex:
        return self.centre + math.copysign(self.width / 2 + 3, (towards - self.centre).real)


class _Curve(NamedTuple):
    start: complex
    pull: complex
    tip: complex
    hidden: int = 0  # how many of its points are under a box

    def at(self, along: np.ndarray) -> np.ndarray:
        left = 1 - along
        return np.asarray(left**2 * self.start + 2 * along * left * self.pull + along**2 * self.tip)


class _Space:
    """The boxes that have been drawn."""

    def __init__(self, boxes: Sequence[_Box]) -> None:
        self._centres = np.array([box.centre for box in boxes])
        self._sizes = np.array([complex(box.width, box.height) for box in boxes])

    def add(self, box: _Box) -> None:
        self._centres = np.append(self._centres, box.centre)
        self._sizes = np.append(self._sizes, complex(box.width, box.height))

    def is_taken(self, points: np.ndarray, size: complex = 0) -> np.ndarray:
        """For each point, whether a box of this width and height would touch another there."""
        ways, reach = points[:, None] - self._centres, (self._sizes + size) / 2
        return np.asarray(((abs(ways.real) < reach.real) & (abs(ways.imag) < reach.imag)).any(1))


def drawing(payments: Sequence[Payment]) -> Markup:
    hops = _hops(payments)
    boxes, degrees = _boxes(hops), Counter(end for hop in hops for end in hop)
    space = _Space(list(boxes.values()))
    leads = {(a, b): degrees[a] - degrees[b] for a, b in hops}
    hubs = {account for account in boxes if degrees[account] >= HUB_FROM}
    curves = {
        (a, b): _curve(boxes[a], boxes[b], space, (b, a) in hops, a in hubs or b in hubs)
        for a, b in hops
    }
    words = {hop: text for hop, own in hops.items() if (text := _words(own))}
    labels = _labels(words, curves, leads, space)
    picture = _framed(
        [*boxes.values(), *labels, *(_Box(each.at(_ALONG)[30], "", 0) for each in curves.values())],
        *(_arrow(curves[hop], own) for hop, own in hops.items()),
        *map(_written, labels),
        *(_account(account, box, account in hubs) for account, box in boxes.items()),
    )
    notes = _left_out(payments, hops)
    if any(each.hidden for each in curves.values()):
        notes.append("A dotted arrow passes behind accounts that have no part in it.")
    if unlabelled := len(words) - len(labels):
        notes.append(f"For want of room, there is no amount on {counted(unlabelled, 'arrow')}.")
    for mark, what in ((CUT, "name"), (ABOUT, "amount")):
        if any(mark in box.label for box in (*boxes.values(), *labels)):
            notes.append(f"{mark} marks a shortened {what}, which is whole in the rows.")
    return joined([picture, tag("p", " ".join(notes)) if notes else None])


def _hops(payments: Sequence[Payment]) -> Hops:
    """The payments between each two accounts that are drawn: the earliest, and a hub's dead ends
    only if there is room."""
    shown, hops = _grouped(payments), defaultdict(list)
    for payment in payments:
        hops[shown[payment.payer], shown[payment.payee]].append(payment)
    degrees, kept = Counter(end for hop in hops for end in hop), set[Account]()

    def is_dead_end(hop: Hop) -> bool:
        least, most = sorted(degrees[end] for end in hop)
        return least == 1 and most >= HUB_FROM

    for hop in sorted(hops, key=is_dead_end):
        if len(kept.union(hop)) <= MOST_DRAWN:
            kept.update(hop)
    return dict([each for each in hops.items() if kept.issuperset(each[0])][:MOST_ARROWS])


def _grouped(payments: Sequence[Payment]) -> dict[str, Account]:
    """Of many accounts that have the same counterparties, all but the first are drawn as one."""
    dealings = defaultdict(set)
    for payment in payments:
        dealings[payment.payer].add((payment.payee, True))
        dealings[payment.payee].add((payment.payer, False))
    alike = defaultdict(list)
    for name, own in dealings.items():
        alike[frozenset(own)].append(name)
    shown = {name: Account(name) for name in dealings}
    for number, names in enumerate(alike.values()):
        if len(names) > MOST_ALIKE:
            rest = names[MOST_ALIKE - 4 :]
            shown |= dict.fromkeys(rest, Account(f"{len(rest):,} more", len(rest), number))
    return shown


def _left_out(payments: Sequence[Payment], hops: Hops) -> list[str]:
    notes, sizes = [], [account.stands_for for account in {end for hop in hops for end in hop}]
    if grouped := sum(size for size in sizes if size > 1):
        notes.append(
            f"A dashed box stands for accounts with the same counterparties, {grouped:,} in all."
        )
    if missing := len(payments) - sum(map(len, hops.values())):
        accounts = len({name for each in payments for name in (each.payer, each.payee)})
        notes.append(
            f"The drawing leaves out {counted(accounts - sum(sizes), 'account')} "
            f"and {counted(missing, 'payment')}."
        )
    return notes


def _boxes(hops: Hops) -> dict[Account, _Box]:
    accounts = list(dict.fromkeys(end for hop in hops for end in hop))
    numbers = {account: at for at, account in enumerate(accounts)}
    labels = labels_of(account.name for account in accounts)
    widths = {name: max(width_of(label) + 18, 36) for name, label in labels.items()}
    ends = [(numbers[payer], numbers[payee]) for payer, payee in hops if payer != payee]
    places = places_of(len(accounts), ends, max(widths.values()))
    return {
        account: _Box(complex(*at), labels[account.name], widths[account.name])
        for account, at in zip(accounts, places, strict=True)
    }


def _curve(payer: _Box, payee: _Box, space: _Space, is_mutual: bool, is_in_fan: bool) -> _Curve:
    """The straightest that passes under no box, or else the one that is least hidden."""
    way, tried = payee.centre - payer.centre, []
    if not way:
        return _Curve(payer.centre - 12 - 14j, payer.centre - 54j, payer.centre + 12 - 14j)
    is_sideways = is_in_fan and abs(way.real) > (payer.width + payee.width) / 2 + 40
    for bend in [each for each in BENDS if each > 0 or not is_mutual]:
        pull = payer.centre + way * (0.5 + bend * 1j)
        meet = _Box.side if is_sideways and not bend else _Box.rim
        start, tip = meet(payer, pull), meet(payee, pull)
        curve = _Curve(start, pull if bend else (start + tip) / 2, tip)
        if not (hidden := space.is_taken(curve.at(_ALONG), 4 + 4j).sum()):
            return curve
        tried.append(curve._replace(hidden=hidden))
    return min(tried, key=lambda each: each.hidden)


def _words(own: list[Payment]) -> str:
    return f"{short_total(own)} {f'({len(own):,})' if len(own) > 1 else ''}".strip()


def _labels(
    words: dict[Hop, str], curves: dict[Hop, _Curve], leads: dict[Hop, int], space: _Space
) -> list[_Box]:
    """Each lies on its own arrow and no other, and away from the end where many arrows meet.

    In a tangle, where many have no such place, none is written.
    """
    lines, labels = np.array([curve.at(_ALONG) for curve in curves.values()]), []
    for at, (hop, curve) in enumerate(curves.items()):
        if hop not in words:
            continue
        alongs = np.array([0.8, 0.7, 0.6, 0.5] if abs(leads[hop]) > 1 else [0.5, 0.65, 0.35, 0.8])
        points = curve.at(alongs if leads[hop] > 0 else 1 - alongs)
        width, way = 0.9 * width_of(words[hop]), curve.tip - curve.start
        if abs(way.imag) < 1 and abs(way) < width + 40:  # just above, or it would hide the arrow
            points = np.array([points[0] - 10j, points[0] - 20j])
        others = np.delete(lines, at, axis=0).ravel()
        is_clear = abs(points[:, None] - others).min(axis=1, initial=math.inf) > 7
        from_tip = points - curve.tip
        is_clear &= (abs(from_tip.real) > width / 2 + 10) | (abs(from_tip.imag) > 9)
        for point in points[is_clear & ~space.is_taken(points, width + 2 + 13j)][:1]:
            labels.append(_Box(complex(point), words[hop], width, 13))
            space.add(labels[-1])
    return labels if len(labels) + 5 >= 0.75 * len(words) else []


def _arrow(curve: _Curve, own: list[Payment]) -> Markup:
    start, pull, tip, hidden = curve
    way, colour = (tip - pull) / max(abs(tip - pull), 1e-6), own[0].colour
    head = " ".join(map(_point, (tip, tip - way * (9 + 3.5j), tip - way * (9 - 3.5j))))
    line = f"M{_point(start)}Q{_point(pull)} {_point(tip - 7 * way)}"
    stroke = {"stroke_width": 1.5 + (len(own) > 1), "stroke_dasharray": "2 4" if hidden else None}
    return tag(
        "g",
        tag("title", "; ".join([counted(len(own), "payment"), *totals_text(own)])),
        tag("path", d=line, fill="none", stroke=colour, **stroke),
        tag("polygon", points=head, fill=colour),
    )


def _written(box: _Box) -> Markup:
    x, y, ink = box.centre.real, box.centre.imag + 4, "var(--ink, #333)"
    halo = {"stroke": "var(--paper, white)", "stroke_width": 7, "paint_order": "stroke"}
    return tag("text", box.label, x=x, y=y, font_size=11, fill=ink, stroke_linejoin="round", **halo)


def _account(account: Account, box: _Box, is_hub: bool) -> Markup:
    x, y, size = box.centre.real, box.centre.imag, {"width": box.width, "height": HEIGHT}
    fill, ink = ("#27425f", "#fff") if is_hub else ("#eef2f7", "#1c2733")
    is_group = account.stands_for > 1
    line = {"stroke": "#8494a7", "stroke_dasharray": "4 3" if is_group else None}
    font = {"font_family": "monospace" if box.label.replace(CUT, "").isascii() else None}
    return tag(
        "g",
        tag("title", account.name),
        tag("rect", x=x - box.width / 2, y=y - HEIGHT / 2, rx=12, fill=fill, **size, **line),
        tag("text", box.label, x=x, y=y + 4, fill=ink, font_size=12, **font),
        class_=None if is_group else "account",
    )


def _framed(boxes: list[_Box], *content: Markup | None) -> Markup:
    left = min(box.centre.real - box.width / 2 for box in boxes) - MARGIN
    width = max(box.centre.real + box.width / 2 for box in boxes) + MARGIN - left
    top = min(box.centre.imag for box in boxes) - 2 * MARGIN
    height = max(box.centre.imag for box in boxes) + 2 * MARGIN - top
    frame = {"viewBox": f"{left:.0f} {top:.0f} {width:.0f} {height:.0f}", "width": round(width)}
    named = {"role": "img", "aria_label": "The accounts and their payments"}
    return tag("svg", *content, text_anchor="middle", font_family="sans-serif", **frame, **named)


def _point(at: complex) -> str:
    return f"{at.real:.1f},{at.imag:.1f}"
