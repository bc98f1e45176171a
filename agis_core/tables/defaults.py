"""What `scan` and the default features assume where the user has not said."""

from collections.abc import Mapping
from typing import Any

from agis_core.errors import InputError
from agis_core.graph.currencies import likeliest_amount, likely_amounts
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import NUMBER, TEXT
from agis_core.graph.store import read_as

WINDOW = "7d"


def usual_options(graph: Graph, options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The options with a week's window and the order of flow, if the times allow; and notes."""
    time, options = payments_of(graph).schema.time, dict(options)
    if time is None or time.fault:
        return options, ["The graph has no times, so there is no window and no order."]
    options.setdefault("order", "flow")
    if "within" in options:
        return options, []
    if time.unit is None:
        return options, ["There is no window, as the times have no unit; give one with --within."]
    return options | {"within": WINDOW}, [f"The window is {WINDOW}; choose another with --within."]


def amount_in(graph: Graph, name: str | None, *, allows_gaps: bool = False) -> int | None:
    """The place of the column of amounts, if there is one."""
    columns = payments_of(graph).schema.columns
    numbers = {
        column.name: at
        for at, column in enumerate(columns)
        if column.kind == NUMBER and (allows_gaps or not column.fault)
    }
    if name is None:
        names = [column.name if column.name in numbers else "" for column in columns]
        judged = read_as(graph).get("amount")  # by its values too, when the graph was prepared
        return numbers[judged] if judged in numbers else next(iter(likely_amounts(names)), None)
    if name not in numbers:
        fault = next((column.fault for column in columns if column.name == name), None)
        known = f"use {', '.join(map(repr, numbers))}" if numbers else "it has none"
        raise InputError(fault or f"The graph has no column of numbers {name!r:.60}; {known}.")
    return numbers[name]


def note_on_no_amounts(graph: Graph, consequence: str) -> str:
    """With the fault of a column that should have held them."""
    note = f"No column holds amounts, so {consequence}."
    columns = payments_of(graph).schema.columns
    unread = {each.name: each.fault for each in columns if each.fault or each.kind == TEXT}
    if (name := likeliest_amount(list(unread))) is None:
        return note
    return f"{note} {unread[name] or f'{name} holds text.'}"
