"""The usual patterns at one account, each searched within a budget of counted work."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from agis_core.estimate.schedule import BATCH_WORK
from agis_core.graph.currencies import currency_place
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.payments.binding import bind
from agis_core.payments.search.cursor import Cursor, roots_of
from agis_core.payments.widths.sweeps import Sweeps
from agis_core.query.conditions.grammar import column_text
from agis_core.query.query import Query
from agis_core.tables.table_plan import PAUSE, Chunk

WORK = 50_000_000  # for one pattern, shared among the vertices that the account may stand at


class Search(NamedTuple):
    meaning: str
    pattern: str
    vertices: tuple[str, ...]  # no match has the account at two of them
    where: tuple[str, ...] = ()


def searches_on(graph: Graph, amount: int | None, is_ordered: bool) -> list[Search]:
    found = [
        Search("most payers in one window", "fan-in-1+", ("hub",)),
        Search("most payees in one window", "fan-out-1+", ("hub",)),
    ]
    for size in range(2, 6):  # with no order, a ring looks the same from each of its vertices
        vertices = tuple("abcde"[: size if is_ordered else 1])
        found.append(Search(f"rings of {size}", f"ring-{size}", vertices))
    roles = {"s": "it starts", "x1": "pass through it", "t": "end at it"}
    found += (Search(f"scatter-gathers that {roles[v]}", "scatter-gather-2", (v,)) for v in roles)
    if amount is not None:
        columns = payments_of(graph).schema.columns
        name = column_text(columns[amount].name)
        where = [f"next.{name} between 0.9 * prev.{name} and prev.{name}"]
        if (place := currency_place(payments_of(graph).schema, amount)) is not None:
            where.append("next.{0} = prev.{0}".format(column_text(columns[place].name)))
        found.append(Search("90% to 100% of a payment passed on", "a->b->c", ("b",), tuple(where)))
    return found


def run_search(
    graph: Graph, search: Search, id_: str, options: Mapping[str, Any], effort: float
) -> Iterator[Chunk]:
    """Its last chunk has the count, and whether the search was cut short."""
    found, is_cut = 0, False
    for vertex in search.vertices:
        query = Query(search.pattern, 0, at={vertex: id_}, where=search.where, **options)
        if query.options.description.width:  # one pass over the account's list
            sweeps = Sweeps(graph, query)
            for centres in sweeps.centres(range(graph.vertices), is_measured=True):
                found += int(centres["width"].sum())
                yield PAUSE
            continue
        problem, work = bind(graph, query), int(WORK * effort / len(search.vertices)) + 1
        for plan in problem.plans.values():
            for roots in roots_of(problem.rows, plan.physical):
                cursor = Cursor(problem.rows, roots)
                while not cursor.is_finished and cursor.work < work:
                    cursor.count(min(work - cursor.work, BATCH_WORK))
                    yield PAUSE
                found, is_cut = found + cursor.found, is_cut or not cursor.is_finished
    yield [np.array([min(found, 2**63 - 1), is_cut])]
