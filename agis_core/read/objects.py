"""Graphs and tables that are already in memory. Their packages are never imported here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from agis_core.errors import InputError
from agis_core.read.cells import SAMPLE_COLUMNS, plain, sample_of, sampled
from agis_core.read.columns import label_attribute
from agis_core.read.detect import layouts
from agis_core.read.detect.roles import Ends, Role
from agis_core.read.detect.rules import first_rule
from agis_core.read.options import ReadOptions, describe
from agis_core.read.spelling import EXACT_FLOATS
from agis_core.read.table import BLOCK_ROWS, Rows, Table

MOST_STRAY_KEYS = 1000  # each key becomes a column, with a cell for every row


def open_object(source: Any, role: Role, options: ReadOptions, origin: str = "") -> Table:
    origin = origin or describe(source)
    if isinstance(source, Mapping):  # of labels, which are no paths
        origin = f"the {type(source).__name__}"
    packages = {cls.__module__.partition(".")[0] for cls in type(source).__mro__}
    if isinstance(role, Ends):
        if "networkx" in packages and hasattr(source, "is_directed"):
            return _networkx(source, origin, options)
        if "igraph" in packages and hasattr(source, "is_directed"):
            return _igraph(source, origin, options)
        if "scipy" in packages and hasattr(source, "tocoo"):
            return _sparse_matrix(source, origin)
    elif isinstance(source, Mapping) or ("pandas" in packages and source.ndim == 1):
        ids = [key for key, _ in source.items()]
        return _table(origin, list(role.plain_names), [ids, [label for _, label in source.items()]])
    names, columns = _columns(source, packages, origin)
    if len(names) < role.least_columns:
        raise InputError(f"There are fewer than two columns in {origin}; give one for each end.")
    table = _table(origin, names, columns)
    if isinstance(role, Ends) and not any(names) and options.format is None and table.sample:
        _refuse_other_layouts(table, role)
    is_pairs = not any(names) and len(names) == 2 and role == type(role)()
    return table if is_pairs else role.choose(table)


def _refuse_other_layouts(table: Table, role: Role) -> None:
    rows = [[cell for cell in row if cell] for row in table.sample]
    rule = first_rule(layouts.RULES, rows) if len(table.names) > 2 and all(rows) else None
    if rule and not (rule is layouts.EVEN_LISTS and role.is_named):
        raise InputError(
            f"The rows of {table.origin} look like {layouts.SPOKEN[rule.verdict]}, as "
            f"{rule.reason}; give pairs (`.T` turns two rows into them), a NetworkX graph or a "
            'SciPy sparse matrix, or pass format="table" if each row is one edge.'
        )


def _sample(columns: list[Any], origin: str) -> list[tuple[str, ...]]:
    places = sampled(len(columns[0]))

    def picked(column: Any) -> Any:
        if isinstance(column, list):
            return [column[place] for place in places]
        return column.take(places) if isinstance(column, pa.ChunkedArray) else column[places]

    return sample_of([_as_arrow(picked(column), origin) for column in columns[:SAMPLE_COLUMNS]])


def _columns(source: Any, packages: set[str], origin: str) -> tuple[list[str], list[Any]]:
    if "pandas" in packages and source.ndim == 2:
        if len(source) > 3 and source.index.equals(source.columns):
            raise InputError(
                f"The rows and columns of {origin} have the same names, as an adjacency matrix "
                "has; pass networkx.from_pandas_adjacency of it, or name the columns."
            )
        if any(name is not None for name in source.index.names):
            source = source.reset_index(allow_duplicates=True)
        names = ["" if isinstance(name, int) else str(name) for name in source.columns]
        return names, [source.iloc[:, index].array for index in range(len(names))]
    if "polars" in packages and hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "__arrow_c_stream__") and not hasattr(source, "dtype"):
        table = pa.table(source)
        columns = [pa.chunked_array(map(plain, c.chunks)) if len(c) else c for c in table.columns]
        return table.column_names, columns
    if isinstance(source, np.ndarray):
        return _array_columns(source, origin)
    if isinstance(source, Iterable) and not isinstance(source, bytes | Mapping):
        return _tuple_columns(list(source), origin)
    raise InputError(
        f"A graph cannot be read from {origin}; give a path, a table, an array or list of pairs, "
        "a sparse matrix, or a NetworkX or igraph graph."
    )


def _array_columns(array: Any, origin: str) -> tuple[list[str], list[Any]]:
    if array.dtype.names:
        return list(array.dtype.names), [array[name] for name in array.dtype.names]
    shape = array.shape
    if array.ndim != 2 or shape[1] < 2 or shape[1] > 3 or shape == (3, 3) or shape == (2, 3):
        raise InputError(
            f"An array of shape {shape} is not plainly one edge in each row; give two columns "
            "(`.T` turns two rows into them), or an adjacency matrix as a SciPy sparse matrix."
        )
    return [""] * shape[1], list(np.asarray(array).T)


def _tuple_columns(rows: list[Any], origin: str) -> tuple[list[str], list[Any]]:
    if rows and all(isinstance(row, Mapping) for row in rows):
        columns = _by_name(rows, origin)
        return list(columns), list(columns.values())
    for number, row in enumerate(rows, 1):
        if not isinstance(row, tuple | list | np.ndarray):
            raise InputError(f"Item {number} of {origin} is no pair; give (source, target) tuples.")
    width = max([2, *map(len, rows)])
    return [""] * width, [[r[at] if at < len(r) else None for r in rows] for at in range(width)]


def _sparse_matrix(matrix: Any, origin: str) -> Table:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"A matrix of shape {matrix.shape} is no graph; give a square one.")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    return _table(origin, ["row", "column", "value"], [entries.row, entries.col, entries.data])


def _networkx(graph: Any, origin: str, options: ReadOptions) -> Table:
    edges, nodes = list(graph.edges(data=True)), list(graph.nodes(data=True))
    ids = dict(zip(graph, _distinct_ids(list(graph), origin), strict=True))
    ends = [[ids[edge[end]] for edge in edges] for end in (0, 1)]
    table = _attributed(
        origin, ends, _by_name([edge[2] for edge in edges], origin), graph.is_directed()
    )
    attributes = _by_name([data for _, data in nodes], origin)
    table.labels = partial(_vertex_labels, origin, list(ids.values()), attributes, options)
    return table


def _igraph(graph: Any, origin: str, options: ReadOptions) -> Table:
    attributes = {name: graph.vs[name] for name in graph.vs.attributes()}
    ids = _distinct_ids(attributes.get("name", range(graph.vcount())), origin)
    edges = graph.get_edgelist()
    ends = [[ids[edge[end]] for edge in edges] for end in (0, 1)]
    edge_attributes = {name: graph.es[name] for name in graph.es.attributes()}
    table = _attributed(origin, ends, edge_attributes, graph.is_directed())
    table.labels = partial(_vertex_labels, origin, ids, attributes, options)
    return table


def _distinct_ids(vertices: Sequence[Any], origin: str) -> list[str]:
    ids = [(_text(vertex) or "").strip() for vertex in vertices]
    if len(set(ids)) < len(ids):
        raise InputError(f"Two vertices of {origin} have the same id as text; rename one.")
    return ids


def _by_name(records: Sequence[Mapping[Any, Any]], origin: str) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) > MOST_STRAY_KEYS + max(map(len, records), default=0):
        raise InputError(
            f"The rows of {origin} have {len(names):,} different keys, and the limit is "
            f"{MOST_STRAY_KEYS:,} more than the widest row has; give the rows the same keys."
        )
    return {str(name): [record.get(name) for record in records] for name in names}


def _attributed(origin: str, ends: list[Any], attributes: dict[str, Any], directed: bool) -> Table:
    table = _table(origin, ["source", "target", *attributes], [*ends, *attributes.values()])
    table.directed, table.unit = directed, "edge"
    return table


def _vertex_labels(
    origin: str, ids: list[str], attributes: dict[str, Any], options: ReadOptions
) -> Table | None:
    names, columns = list(attributes), list(attributes.values())
    index = label_attribute(names, columns.__getitem__, options.label_column, origin)
    return None if index is None else _table(origin, ["id", names[index]], [ids, columns[index]])


def _table(origin: str, names: list[str], columns: list[Any]) -> Table:
    def rows(indices: Sequence[int]) -> Iterator[Rows]:
        size = len(columns[0]) if columns else 0
        for start in range(0, size, BLOCK_ROWS):
            end = min(start + BLOCK_ROWS, size)
            arrays = [_as_arrow(columns[index][start:end], origin) for index in indices]
            yield Rows(arrays, np.arange(start + 1, end + 1))

    sample = _sample(columns, origin)
    return Table(origin, "an object in memory", names, (0, 1), rows, unit="row", sample=sample)


def _as_arrow(values: Any, origin: str) -> pa.Array:
    if isinstance(values, pa.ChunkedArray):
        return values.combine_chunks()
    try:
        if not isinstance(values, list) and values.dtype != object:
            array = pa.array(values, from_pandas=True)
            return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    except (pa.ArrowException, TypeError):
        pass  # mixed or unusual values, which are converted one by one
    if len(values) and all(type(each) is int and abs(each) < 2**63 for each in values):
        return pa.array(values, pa.int64())
    try:
        return pa.array(list(map(_text, values)), pa.string())
    except UnicodeError as error:
        raise InputError(f"There is broken Unicode in {origin} ({error}); mend it.") from error


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()  # as Arrow and JSON spell it
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return None
        is_exact = float(value).is_integer() and abs(float(value)) < EXACT_FLOATS
        return str(int(value)) if is_exact else str(value)
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return f"{value.to_integral_value():f}"
    return value.decode() if isinstance(value, bytes) else str(value)
