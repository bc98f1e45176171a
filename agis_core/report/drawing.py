"""A case's accounts and payments as an SVG picture."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from agis_core.figures import counted
from agis_core.report.layout import places_of
from agis_core.report.markup import Markup, joined, tag, visible
from agis_core.report.values import Payment, money, short_money

MOST_ALIKE, MOST_DRAWN, MOST_LABELLED = 16, 48, 40
LONGEST_LABEL, LETTER, HEIGHT, MARGIN = 16, 7.3, 24.0, 26.0
HUB_FROM = 3  # counterparties


class Account(NamedTuple):
    name: str
    is_group: bool = False  # it stands for many, and its name says how many
    number: int = 0  # that tells groups apart


class _Box(NamedTuple):
    centre: complex
    label: str

    @property
    def width(self) -> float:
        wide = sum(unicodedata.east_asian_width(char) in "WF" for char in self.label)
        return max(LETTER * (len(self.label) + wide) + 18, 36)

    def rim(self, towards: complex) -> complex:
        way = towards - self.centre
        reach = max(abs(way.real) / (self.width / 2 + 3), abs(way.imag) / (HEIGHT / 2 + 3), 1)
        return self.centre + way / reach

    def hides(self, words: str, at: complex) -> bool:
        way = at - self.centre
        return abs(way.real) < (self.width + 5 * len(words)) / 2 and abs(way.imag) < HEIGHT / 2 + 3

    def side(self, towards: complex) -> complex:
        return self.centre + math.copysign(self.width / 2 + 3, (towards - self.centre).real)


def drawing(payments: Sequence[Payment]) -> Markup:
    hops, left_out = _hops(payments)
    accounts = list(dict.fromkeys(end for hop in hops for end in hop))
    numbers = {account: at for at, account in enumerate(accounts)}
    places = places_of(len(accounts), [(numbers[a], numbers[b]) for a, b in hops])
    boxes = {a: _Box(complex(*at), _label(a.name)) for a, at in zip(accounts, places, strict=True)}
    degrees = Counter(end for hop in hops for end in hop)
    stacked = Counter(x for x, _ in places)
    arrows, labels = [], []
    for (payer, payee), own in hops.items():
        bend = 0.14 * ((payee, payer) in hops)
        # A label is best kept away from the end where many arrows meet.
        in_columns = any(stacked[boxes[end].centre.real] > 2 for end in (payer, payee))
        lead = degrees[payer] - degrees[payee]
        along = 0.5 + math.copysign(0.32 if in_columns and abs(lead) > 8 else 0.2, lead) * bool(
            lead
        )
        arrow, words, at = _arrow((boxes[payer], boxes[payee]), own, bend, along, in_columns)
        arrows.append(arrow)
        if (
            words
            and len(hops) <= MOST_LABELLED
            and not any(b.hides(words, at) for b in boxes.values())
        ):
            labels.append(_written(words, at))
    shapes = (_account(a, boxes[a], degrees[a] >= HUB_FROM) for a in accounts)
    note = f"The drawing leaves out {counted(left_out, 'payment')}."
    picture = _framed(list(boxes.values()), *arrows, *labels, *shapes)
    return joined([picture, tag("p", note) if left_out else None])


def _hops(payments: Sequence[Payment]) -> tuple[dict[tuple[Account, Account], list[Payment]], int]:
    """The payments between each two accounts that are drawn, and how many are not drawn."""
    shown, hops = _grouped(payments), defaultdict(list)
    for payment in payments:
        hops[shown[payment.payer], shown[payment.payee]].append(payment)
    degrees, kept = Counter(end for hop in hops for end in hop), set[Account]()
    for hop in sorted(hops, key=lambda hop: -min(degrees[end] for end in hop)):
        if len(kept.union(hop)) <= MOST_DRAWN:
            kept.update(hop)
    drawn = {hop: own for hop, own in hops.items() if kept.issuperset(hop)}
    return drawn, len(payments) - sum(map(len, drawn.values()))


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
            shown |= dict.fromkeys(rest, Account(f"{len(rest):,} more", True, number))
    return shown


def _label(name: str) -> str:
    name, half = visible(name), LONGEST_LABEL // 2
    return name if len(name) <= LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"


def _arrow(
    ends: tuple[_Box, _Box], own: list[Payment], bend: float, along: float, in_columns: bool
) -> tuple[Markup, str, complex]:
    """With its label, and the place for that."""
    payer, payee = ends
    pull = (payer.centre + payee.centre) / 2 + (payee.centre - payer.centre) * bend * 1j
    start, tip = (box.side(pull) if in_columns and not bend else box.rim(pull) for box in ends)
    pull = pull if bend else (start + tip) / 2
    way = (tip - pull) / max(abs(tip - pull), 1e-6)
    head = " ".join(map(_point, (tip, tip - way * (9 + 3.5j), tip - way * (9 - 3.5j))))
    curve = f"M{_point(start)}Q{_point(pull)} {_point(tip - 7 * way)}"
    amounts = [each.amount for each in own if each.amount is not None]
    total, colour = math.fsum(amounts) if amounts else None, own[0].colour
    arrow = tag(
        "g",
        tag("title", f"{counted(len(own), 'payment')} {money(total)}".strip()),
        tag("path", d=curve, fill="none", stroke=colour, stroke_width=1.5 + (len(own) > 1)),
        tag("polygon", points=head, fill=colour),
    )
    words = ["" if total is None else short_money(total), f"({len(own):,})" * (len(own) > 1)]
    at = (1 - along) ** 2 * start + 2 * along * (1 - along) * pull + along**2 * tip
    return arrow, " ".join(words).strip(), at


def _written(text: str, at: complex) -> Markup:
    halo = {"stroke": "var(--paper, white)", "stroke_width": 7, "paint_order": "stroke"}
    halo["stroke_linejoin"] = "round"
    ink = "var(--ink, #333)"
    return tag("text", text, x=at.real, y=at.imag + 4, font_size=11, fill=ink, **halo)


def _account(account: Account, box: _Box, is_hub: bool) -> Markup:
    x, y, size = box.centre.real, box.centre.imag, {"width": box.width, "height": HEIGHT}
    fill, ink = ("#27425f", "#fff") if is_hub else ("#eef2f7", "#1c2733")
    line = {"stroke": "#8494a7", "stroke_dasharray": "4 3" if account.is_group else None}
    return tag(
        "g",
        tag("title", account.name),
        tag("rect", x=x - box.width / 2, y=y - HEIGHT / 2, rx=12, fill=fill, **size, **line),
        tag("text", box.label, x=x, y=y + 4, fill=ink, font_family="monospace", font_size=12),
        class_=None if account.is_group else "account",
    )


def _framed(boxes: list[_Box], *content: Markup | None) -> Markup:
    left = min(box.centre.real - box.width / 2 for box in boxes) - MARGIN
    width = max(box.centre.real + box.width / 2 for box in boxes) + MARGIN - left
    top = min(box.centre.imag for box in boxes) - 1.5 * MARGIN
    height = max(box.centre.imag for box in boxes) + 1.5 * MARGIN - top
    frame = {"viewBox": f"{left:.0f} {top:.0f} {width:.0f} {height:.0f}", "width": round(width)}
    named = {"role": "img", "aria_label": "The accounts and their payments"}
    return tag("svg", *content, text_anchor="middle", font_family="sans-serif", **frame, **named)


def _point(at: complex) -> str:
    return f"{at.real:.1f},{at.imag:.1f}"
