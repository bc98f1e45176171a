"""Numbers written for people, with no more digits than are known."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

_LONGEST_WRITTEN_OUT = 10**15
_ALL_DIGITS = Context(prec=400)


def rounded_interval(
    estimate: float, low: float, high: float | None
) -> tuple[str, str, str | None]:
    """All three to two digits of the margin between them. The interval is rounded outwards."""
    margin = (high - low) / 2 if high is not None else estimate / 10
    if not margin and estimate == int(estimate):
        return (f"{int(estimate):,}",) * 2 + (None if high is None else f"{int(high):,}",)
    place = Decimal(margin or estimate / 10).adjusted() - 1
    place = max(place, Decimal(estimate).adjusted() - 9, 0 if estimate >= 10 else -2)
    # A bare lower bound may be far below the estimate, and keeps three digits of its own.
    low_place = place if high is not None else min(place, max(Decimal(low).adjusted() - 2, 0))
    return (
        _rounded(estimate, place, ROUND_HALF_EVEN),
        _rounded(low, low_place, ROUND_FLOOR),
        None if high is None else _rounded(high, place, ROUND_CEILING),
    )


def interval_cells(estimate: float, low: float, high: float | None) -> tuple[str, str]:
    """An estimate and its interval, as two cells of a table."""
    shown, least, most = rounded_interval(estimate, low, high)
    if most is None:
        return shown, f"at least {least}" if low else "unknown"
    return shown, "exact" if low == high else f"{least} to {most}"


def _rounded(value: float, place: int, rounding: str) -> str:
    number = Decimal(str(value)).quantize(Decimal(1).scaleb(place), rounding, _ALL_DIGITS)
    if number >= _LONGEST_WRITTEN_OUT:
        return f"{number:e}".replace("e+", "e")
    return f"{number:,f}" if number else "0"


def percent(fraction: float, digits: int = 2, rounding: str = ROUND_HALF_EVEN) -> str:
    """A fraction as a percentage, to so many significant digits: 0.0123 is 1.2%."""
    number = Context(digits, rounding).create_decimal(str(fraction)).scaleb(2).normalize()
    return f"{number:e}%" if 0 < number < Decimal("1e-4") else f"{number:,f}%"


def percent_interval(low: float, high: float) -> str:
    return f"{percent(low, 3, ROUND_FLOOR)} to {percent(high, 3, ROUND_CEILING)}"


def confidence(delta: float) -> str:
    """The confidence that goes with delta, never rounded up to 100%."""
    return f"{(100 - Decimal(f'{delta:.3g}') * 100).normalize():f}%"


def grounds(is_proved: bool) -> str:
    """What an interval's confidence rests on."""
    return "proved" if is_proved else "measured"


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1000:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 999.5 else f"{seconds:,.0f} s"


def baseline_text(baseline: Mapping[str, Any]) -> str:
    """From the fields of a `Baseline`."""
    done, asked = len(baseline["counts"]), baseline["copies"]
    copies = f"{done}{f' of {asked}' * (done < asked)} copies with the {baseline['change']}"
    if not baseline["mean"]:
        return f"{'none in' if done else 'so far'} {copies}"
    mean, spread, ratio, low, high = (
        None if baseline[name] is None else _three_digits(baseline[name])
        for name in ("mean", "deviation", "ratio", "ratio_low", "ratio_high")
    )
    ratios = f"{low} to {high}" if high else f"at least {low}"
    return f"{ratio} times ({ratios}) the {mean}{f' ± {spread}' if spread else ''} of {copies}"


def _three_digits(value: float) -> str:
    return _rounded(value, Decimal(value).adjusted() - 2, ROUND_HALF_EVEN)


def time_span(ticks: float, per_second: float | None) -> str:
    """In the largest unit that suits it; or, where the unit is unknown, as a plain number."""
    if per_second is None:
        return f"{ticks:,.10g} time unit{'s' * (ticks != 1)}"
    seconds, units = ticks / per_second, {"day": 86_400, "hour": 3600, "minute": 60}
    unit = next((name for name, size in units.items() if seconds >= 2 * size), "second")
    number = f"{seconds / units.get(unit, 1):,.1f}".removesuffix(".0")
    return f"{number} {unit}{'s' * (number != '1')}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration_text(length: timedelta) -> str:
    """As a query and its result spell it."""
    return f"{length / timedelta(milliseconds=1):.3f}".rstrip("0").rstrip(".") + "ms"
