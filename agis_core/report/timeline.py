"""A case's payments along an axis of time, each as high as its amount."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from agis_core.report.markup import Markup, tag
from agis_core.report.values import Payment, cell, money, short_money

WIDTH, LEFT, RIGHT, TOP, AXIS = 820, 70, 50, 12, 84
MOST_MARKS, MOST_TICKS = 300, 7
STEPS = [timedelta(minutes=n) for n in (1, 2, 5, 15, 30, 60, 120, 240, 360, 720)]
STEPS += [timedelta(days=n) for n in (1, 2, 4, 7, 14, 28, 56, 112, 364, 1820, 36400, 728000)]
GREY = "#8494a7"


def timeline(payments: Sequence[Payment]) -> Markup | None:
    dated = [each for each in payments if each.time is not None]
    if not dated:
        return None
    every = -(-len(dated) // MOST_MARKS)
    largest = max(abs(each.amount or 0) for each in dated)
    parts = [tag("path", d=f"M{LEFT - 10} {AXIS}H{WIDTH - RIGHT + 10}", stroke=GREY)]
    for when, label in _ticks(dated[0].time, dated[-1].time):
        parts.append(tag("path", d=f"M{_x(when):.1f} {AXIS}v5", stroke=GREY))
        parts.append(tag("text", label, x=_x(when), y=AXIS + 18, text_anchor="middle"))
    for label, y in ((short_money(largest), TOP), ("0", AXIS)) if largest else ():
        parts.append(tag("text", label, x=LEFT - 14, y=y + 4, text_anchor="end"))
    parts += (_mark(each, largest) for each in dated[::every])
    if every > 1:
        parts.append(tag("text", f"1 payment in {every}", x=WIDTH, y=TOP - 3, text_anchor="end"))
    frame = {"viewBox": f"0 0 {WIDTH} {AXIS + 24}", "width": WIDTH}
    font = {"font_family": "sans-serif", "font_size": 11, "fill": "currentColor"}
    return tag("svg", *parts, role="img", aria_label="The payments in time", **frame, **font)


def _x(when: float) -> float:
    return LEFT + when * (WIDTH - LEFT - RIGHT)


def _mark(payment: Payment, largest: float) -> Markup:
    x, colour = _x(payment.when), payment.colour
    y = AXIS - (AXIS - TOP) * (abs(payment.amount or 0) / largest if largest else 0.4)
    words = f"{cell(payment.time)}: {payment.payer} → {payment.payee} {money(payment.amount)}"
    return tag(
        "g",
        tag("title", words.strip()),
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
