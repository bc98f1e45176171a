"""Indexes of a base, so that a change to it need not read all of its payments."""

from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.deltas import Outline
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import MISSING, TEXT
from agis_core.graph.store import StoredGraph
from agis_core.prepare.payments.id_column import count_repeated, named_as_ids
from agis_core.prepare.supplements import supplement

Allocate = Callable[[str, Any, Any], Array]

LEAST_KEPT = 1 << 16  # fewer payments are sorted as quickly as their index is opened

_OPENED: WeakKeyDictionary[Graph, dict[str, Mapping[str, Array]]] = WeakKeyDictionary()


def keys_of(codes: Array, long: Array | None) -> Array:
    """Equal only for equal values: long ones get numbers above every code."""
    if long is None:
        return np.asarray(codes)
    return np.where(long == MISSING, codes, 2**63 - 1 - long.clip(0))


def index_ids(graph: Graph) -> tuple[int | None, Array, Array]:
    """The place of the id column if there is one, its keys in order, and the row of each."""
    payments, nothing = payments_of(graph), np.empty(0, np.int64)
    schema, values = payments.schema, payments.values

    def derive(allocate: Allocate) -> None:
        for at in named_as_ids(schema.columns):
            long = schema.long_row(at)
            keys = keys_of(values[at], None if long is None else values[long])
            order = keys.argsort()
            blank = payments.code_of("") if schema.columns[at].kind == TEXT else None
            if not count_repeated(keys := keys[order], MISSING if blank is None else blank):
                allocate("column", np.int64, 1)[:] = at
                allocate("keys", np.int64, len(keys))[:] = keys
                allocate("rows", np.int32, len(keys))[:] = order
                return

    names = ("column", "keys", "rows")
    index = derived(graph, "ids", names, derive) if named_as_ids(schema.columns) else {}
    if not index:
        return None, nothing, nothing
    return int(index["column"][0]), index["keys"], index["rows"]


def sorted_times(graph: Graph) -> Array:
    if (lists := payments_of(graph).lists) is None:
        return np.empty(0, np.int64)

    def derive(allocate: Allocate) -> None:
        times = allocate("times", np.int64, lists.payments)
        times[:] = lists.entries["time"][: lists.payments]
        times.sort()

    return derived(graph, "times", ("times",), derive)["times"]


def derived(
    graph: Graph, kind: str, names: tuple[str, ...], derive: Callable[[Allocate], None]
) -> Mapping[str, Array]:
    """Once for each base."""
    base, lists = graph.stored if isinstance(graph, Outline) else graph, payments_of(graph).lists
    if kind in (opened := _OPENED.setdefault(base, {})):
        return opened[kind]
    arrays: dict[str, Array] = {}
    if isinstance(base, StoredGraph) and (lists.payments if lists else base.edges) >= LEAST_KEPT:
        arrays |= supplement(base, kind, names, lambda arena: derive(arena.allocate))
    else:
        derive(lambda name, dtype, shape: arrays.setdefault(name, np.empty(shape, dtype)))
    return opened.setdefault(kind, arrays)
