"""Pictures of patterns and of results. Importing this needs matplotlib: see options.Plot."""

import warnings
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from agis_core.census.result import Census, ShapeCount
from agis_core.figures import counted, percent
from agis_core.graph import folders
from agis_core.live.backtest import Backtest
from agis_core.query.pattern.drawing import positions
from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.pattern import Pattern
from agis_core.report.markup import visible
from agis_core.scan.measurement import FIRST, Measurement
from agis_services.cli.census_output import census_certainty, census_title, count_text, share_text

INK, BLUE, PALE, RED, GREY = "#22303c", "#2f6fad", "#dbe8f5", "#c0392b", "#6b7884"
ROW_INCHES = 0.56
_ARROWS = {(0, 0): "-", (1, 0): "-|>", (0, 1): "<|-", (1, 1): "<|-|>"}
# Users' text is never mathematics or TeX, and one input gives one file.
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "agis",
}


def plot_pattern(pattern: Pattern, title: str, path: Path) -> None:
    """Draw a pattern with its names and labels. What it forbids is dashed and red."""
    with rc_context(_STYLE):
        inches = 3.5 + pattern.size / 4
        figure = Figure(figsize=(inches, inches))
        axes = figure.add_axes((0, 0, 1, 1))
        _draw(axes, pattern, radius=15)
        for (x, y), name, label in zip(
            positions(pattern), pattern.names, pattern.labels, strict=True
        ):
            _name_vertex(axes, x, y, name, label)
        axes.set_title(_short(title, 60))
        if any(pattern.no_arcs):
            axes.set_title("dashed: forbidden", loc="right", y=0, va="top", color=RED, size=9)
        _save(figure, path)


def _name_vertex(axes: Axes, x: float, y: float, name: str, label: str | None) -> None:
    """A short name goes inside its disc. A long one goes outside, with the label."""
    outside = "" if label is None else f":{_short(label)}"
    if len(name) <= 3:
        axes.text(x, y, _short(name), ha="center", va="center", zorder=4)
    else:
        outside = _short(name) + outside
    if outside:
        axes.annotate(
            outside,
            (x, y),
            (0, 24 if y > 0.01 else -25),
            textcoords="offset points",
            ha="center",
            va="center",
            color=BLUE,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )


def plot_census(census: Census, path: Path) -> None:
    """A row for each shape: its picture, its count on a log scale, and its share."""
    with rc_context(_STYLE):
        rows = len(census.shapes)
        figure = Figure(figsize=(6, ROW_INCHES * rows))
        axes = figure.add_axes((0, 0, 1, 1))
        _draw_scale(axes, census)
        for row, shape in enumerate(census.shapes):
            _draw_count(axes, row, shape)
            place = (-0.13, 1 - (row + 0.94) / rows, 0.12, 0.88 / rows)
            _draw(axes.inset_axes(place), parse_pattern(shape.pattern), radius=2.2)
            _write_row(axes, row, shape.name, count_text(shape)[0], share_text(shape))
        _write_row(axes, -0.8, "shape", "count", "share", color=GREY)
        heading = f"{census_title(census)}\n{census_certainty(census)}"
        axes.set_title(heading, pad=30)
        _save(figure, path)


def _draw_scale(axes: Axes, census: Census) -> None:
    known = [n for shape in census.shapes for n in (shape.estimate, shape.high) if n] or [1]
    axes.set_xscale("log")
    axes.set(xlim=(min(known) / 10, max(known) * 3.0), ylim=(len(census.shapes) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(lambda value, _: _power_of_ten(value))
    axes.minorticks_off()
    axes.set(yticks=[], xlabel="occurrences, with their intervals (log scale)", axisbelow=True)
    axes.grid(axis="x", color=PALE)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _power_of_ten(value: float) -> str:
    if value < 1e6:
        return f"{value:,.0f}" if value >= 1 else ""
    exponent = str(int(f"{value:e}".partition("e")[2]))
    return "10" + exponent.translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _draw_count(axes: Axes, row: int, shape: ShapeCount) -> None:
    if not shape.estimate:
        return
    left, right = axes.get_xlim()
    axes.plot([left, float(shape.estimate)], [row, row], color=PALE, linewidth=3)
    axes.plot(float(shape.estimate), row, "|", color=INK, markersize=13, zorder=3)
    if shape.low != shape.high:
        ends = [max(float(shape.low), left), right if shape.high is None else float(shape.high)]
        alpha = 0.3 if shape.high is None else 1
        axes.plot(ends, [row, row], color=BLUE, alpha=alpha, linewidth=7, solid_capstyle="butt")


def _write_row(axes: Axes, row: float, *cells: str, color: str = INK) -> None:
    across = axes.get_yaxis_transform()
    for x, cell in zip((-0.15, 1.3, 1.48), cells, strict=True):
        axes.text(x, row, cell, transform=across, ha="right", va="center", color=color)


def plot_measurement(found: Measurement, path: Path) -> None:
    """Each figure as a reader goes down the cases, with a dot where it is taken."""
    cases, units = len(found.is_true), f"{found.unit}s"
    read = np.arange(1, cases + 1)
    ranks = sorted(rank for rank in found.ranks.values() if rank)
    caught = np.arange(1, len(found.places) + 1) / found.known
    curves = [
        ("True cases", "cases", read, np.cumsum(found.is_true) / read, min(FIRST, cases or 1)),
        (f"Known {units} caught", units, found.places, caught, found.known),
    ]
    if found.ranks:
        touched = np.arange(1, len(ranks) + 1) / len(found.ranks)
        curves.append(("Schemes touched", "cases", ranks, touched, found.depth))
    with rc_context(_STYLE):
        figure = Figure(figsize=(3.8 * len(curves), 3), layout="constrained")
        for at, curve in enumerate(curves, 1):
            _draw_curve(figure.add_subplot(1, len(curves), at), *curve)
        _save(figure, path)


def plot_backtest(found: Backtest, path: Path) -> None:
    """The alerts of each period, in a row for each watch."""
    periods, rows = found.periods, max(len(found.watches), 1)
    ticks = np.unique(np.linspace(0, len(periods) - 1, 6).round().astype(int))
    with rc_context(_STYLE):
        figure = Figure(figsize=(8, 0.6 + 1.3 * rows), layout="constrained")
        for at, (name, record) in enumerate(found.watches.items(), 1):
            axes = figure.add_subplot(rows, 1, at)
            axes.stairs(record.per_period, np.arange(len(periods) + 1) - 0.5, fill=True, color=BLUE)
            axes.set_title(f"{name}: {counted(record.alerts, 'alert')}", loc="left", size=11)
            axes.set_xticks(ticks, [periods[tick] if at == rows else "" for tick in ticks])
            axes.set(ylim=(0, max(*record.per_period, 1)), axisbelow=True)
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
            axes.grid(axis="y", color=PALE)
            axes.spines[["top", "right"]].set_visible(False)
        figure.supylabel(f"alerts per {found.unit}", size=10)
        _save(figure, path)


def _draw_curve(axes: Axes, title: str, unit: str, steps: Any, shares: Any, taken: int) -> None:
    steps, shares = np.r_[1, steps], np.r_[0, shares]
    share, end = shares[steps.searchsorted(taken, "right") - 1], 1.3 * max(steps[-1], taken, 10)
    axes.step([*steps, end], [*shares, shares[-1]], where="post", color=BLUE)
    axes.plot(taken, share, "o", color=INK)
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.03, 1.03), xlabel=f"{unit} read (log scale)")
    axes.set_title(f"{title}: {percent(float(share), 3)} at {taken:,}", size=11)
    axes.xaxis.set_major_formatter(lambda value, _: _power_of_ten(value))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    axes.minorticks_off()
    axes.grid(color=PALE)
    axes.spines[["top", "right"]].set_visible(False)


def _draw(axes: Axes, pattern: Pattern, radius: float) -> None:
    """The vertices, as discs of a radius in points, and the lines between them."""
    points, large = positions(pattern), radius > 10
    for u, v in combinations(range(pattern.size), 2):
        joined = pattern.edges[u] >> v & 1
        banned = (pattern.no_arcs[u] >> v & 1, pattern.no_arcs[v] >> u & 1)
        lines: list[tuple[str, dict[str, Any]]] = []
        if joined:
            heads = (pattern.arcs[u] >> v & 1, pattern.arcs[v] >> u & 1)
            lines.append((_ARROWS[heads], {"color": INK}))
        if any(banned):
            bend = f"arc3,rad={0.2 * joined}"
            dashed = {"color": RED, "linestyle": (0, (3, 3)), "connectionstyle": bend}
            lines.append(("-" if all(banned) else _ARROWS[banned], dashed))
        for arrow, style in lines:
            line = FancyArrowPatch(
                tuple(points[u]),
                tuple(points[v]),
                arrowstyle=arrow,
                mutation_scale=18 if large else 7,
                linewidth=1.4 if large else 0.8,
                shrinkA=radius,
                shrinkB=radius,
                clip_on=False,
                **style,
            )
            axes.add_patch(line)
    colors: dict[str, Any] = {"facecolor": PALE, "edgecolor": BLUE} if large else {"color": BLUE}
    axes.scatter(points[:, 0], points[:, 1], s=(2 * radius) ** 2, zorder=3, clip_on=False, **colors)
    half_height = abs(points[:, 1]).max() + 0.35 if large else 1.15
    axes.set(xlim=(-1.3, 1.3), ylim=(-half_height, half_height), aspect="equal")
    axes.set_axis_off()


def _short(text: str, most: int = 30) -> str:
    shown = visible(text)
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def _save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings(), folders.whole_file(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        format_ = path.suffix.lower().removeprefix(".")
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format_)
        figure.savefig(
            file, format=format_, dpi=130, bbox_inches="tight", pad_inches=0.2, metadata=undated
        )
