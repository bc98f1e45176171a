"""A case's payments along an axis of time, each as high as its amount."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from agis_core.figures import counted
from agis_core.report.markup import Markup, joined, tag
from agis_core.report.values import Payment, cell, money, short_money

WIDTH, LEFT, RIGHT, TOP, AXIS = 780, 104, 60, 12, 84
MOST_MARKS, MOST_TICKS = 300, 7
STEPS = [timedelta(minutes=n) for n in (1, 2, 5, 15, 30, 60, 120, 240, 360, 720)]
STEPS += [timedelta(days=n) for n in (1, 2, 4, 7, 14, 28, 56, 112, 364, 1820, 36400, 728000)]
GREY = "#8494a7"


def timeline(payments: Sequence[Payment]) -> Markup | None:
    dated = [each for each in payments if each.time is not None]
    if not dated:
        return None
    every = -(-len(dated) // MOST_MARKS)
    largest = defaultdict[str, Decimal](Decimal)
    for each in dated:
        if each.amount:
            largest[each.currency] = max(each.amount.copy_abs(), largest[each.currency])
    parts = [tag("path", d=f"M{LEFT - 10} {AXIS}H{WIDTH - RIGHT + 10}", stroke=GREY)]
    for when, label in _ticks(dated[0].time, dated[-1].time):
        parts.append(tag("path", d=f"M{_x(when):.1f} {AXIS}v5", stroke=GREY))
        parts.append(tag("text", label, x=_x(when), y=AXIS + 18, text_anchor="middle"))
    top = short_money(max(largest.values())) if len(largest) == 1 else "largest"
    for label, y in ((top, TOP), ("0", AXIS)) if largest else ():
        parts.append(tag("text", label, x=LEFT - 14, y=y + 4, text_anchor="end"))
    parts += (_mark(each, largest.get(each.currency)) for each in dated[::every])
    notes = []
    if len(largest) > 1:
        notes.append("Each payment is drawn against the largest in its own currency.")
    if left_out := len(payments) - len(dated[::every]):
        notes.append(f"The timeline leaves out {counted(left_out, 'payment')}.")
    frame = {"viewBox": f"0 0 {WIDTH} {AXIS + 24}", "width": WIDTH}
    font = {"font_family": "sans-serif", "font_size": 11, "fill": "currentColor"}
    picture = tag("svg", *parts, role="img", aria_label="The payments in time", **frame, **font)
    return joined([picture, tag("p", " ".join(notes)) if notes else None])


def _x(when: float) -> float:
    return LEFT + when * (WIDTH - LEFT - RIGHT)


def _mark(payment: Payment, largest: Decimal | None) -> Markup:
    x, colour = _x(payment.when), payment.colour
    y = AXIS - (AXIS - TOP) * (abs(float(payment.amount or 0)) / float(largest) if largest else 0.4)
    # In words, since an arrow between two Arabic names would point the wrong way.
    words = f"{cell(payment.time)}: from {payment.payer} to {payment.payee}"
    amount = money(payment.amount, payment.currency)
    return tag(
        "g",
        tag("title", f"{words}, amount {amount}" if amount else words),
        tag("path", d=f"M{x:.1f} {AXIS}V{y:.1f}", stroke=colour),
        tag("circle", cx=x, cy=y, r=4, fill=colour),
    )


def _ticks(start: Any, end: Any) -> Iterator[tuple[float, str]]:
    """At round times; or at both ends, where there are too few of those."""
    length = end - start
    if not isinstance(start, datetime) or length < 2 * STEPS[0]:
        yield from [(0.0, cell(start)), (1.0, cell(end))][: 1 + bool(length)]
        return
    step = next(each for each in STEPS if length / each <= MOST_TICKS)
    ahead = -(start - datetime.min) % step
    while ahead <= length:
        tick = start + ahead
        is_midnight = not (tick.hour or tick.minute)
        yield ahead / length, tick.date().isoformat() if is_midnight else f"{tick:%H:%M}"
        ahead += step
