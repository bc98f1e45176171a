import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from agis_core import InputError, open_graph
from tests.graph.helpers import ARCS, EDGES, arcs_of, both_ways, labels_of

SOURCES, TARGETS = map(list, zip(*EDGES, strict=True))
COLUMNS = {"amount": list(range(7)), "payee": TARGETS, "payer": SOURCES}
FRAME = pd.DataFrame(COLUMNS)
OBJECTS = {
    "pandas": FRAME,
    "pandas without names": pd.DataFrame(EDGES),
    "pandas floats": FRAME.astype(float),
    "pandas categories": FRAME.astype(str).astype("category"),
    "pandas objects": FRAME.astype(object).replace({2: "2"}),
    "pandas index": FRAME.set_index("payer"),
    "polars": pl.DataFrame(COLUMNS).cast(pl.String),
    "polars categories": pl.DataFrame(COLUMNS).cast(pl.String).cast(pl.Categorical).lazy(),
    "arrow": pa.concat_tables([pa.table(COLUMNS)[:3], pa.table(COLUMNS)[3:]]),
    "numpy": np.array(EDGES),
    "numpy text": np.array(EDGES).astype(str),
    "numpy records": FRAME.to_records(index=False),
    "scipy": scipy.sparse.csr_array(([1] * 7 + [0], ([*SOURCES, 4], [*TARGETS, 0]))),
    "networkx": nx.MultiDiGraph(EDGES * 2),
    "igraph": igraph.Graph(EDGES, directed=True),
    "pairs": EDGES,
    "records": FRAME.to_dict("records"),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_every_kind_of_object_gives_the_same_graph(name):
    graph = open_graph(OBJECTS[name], keep="none")
    assert arcs_of(graph) == ARCS
    assert graph.version == open_graph(EDGES).version


def test_graph_objects_bring_their_direction_names_and_attributes():
    theirs = nx.Graph([("a", "b", {"amount": 1}), ("b", "c", {"amount": 9})])
    theirs.nodes["b"]["kind"] = "mule"
    for source in (theirs, igraph.Graph.from_networkx(theirs, vertex_attr_hashable="name")):
        graph = open_graph(source, label_column="kind", where=["amount > 5"])
        assert not graph.directed
        assert (arcs_of(graph), labels_of(graph)) == (both_ways({("b", "c")}), {"b": "mule"})


@pytest.mark.parametrize(
    "labels",
    [
        {0: "mule", 1: None},
        pd.Series({0: "mule", 1: np.nan}),
        pd.DataFrame({"balance": [1, 2], "label": ["mule", None], "account": [0, 1]}),
    ],
)
def test_labels_may_be_a_mapping_or_a_table(labels):
    assert labels_of(open_graph(EDGES, labels)) == {"0": "mule"}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"src": [1, None], "dst": [2, 3]}), "Row 2 .*no value in src"),
        (pd.DataFrame({"src": [1.5], "dst": [2]}), "no exact whole number"),
        (pd.DataFrame({"p": [1], "q": [2], "r": [3]}), "--source"),
        (pd.DataFrame([(90 + n, a, b) for n, (a, b) in enumerate(EDGES)]), "--source"),
        (np.eye(3), "shape"),
        (np.array([SOURCES, TARGETS]), "shape"),
        (scipy.sparse.csr_array((2, 3)), "square"),
        (nx.Graph([(1, "1")]), "same id"),
        ([1, 2], "no pair"),
        ([], "no edges"),
        (7, "cannot be read"),
    ],
)
def test_an_unclear_object_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        open_graph(source)


@pytest.mark.parametrize("name", ["time", "whenever"])
def test_times_are_read_though_the_host_lacks_their_zone(name):
    def version(zone):
        times = pa.array(range(1_700_000_000, 1_700_000_007), pa.timestamp("s", zone))
        return open_graph(pa.table(COLUMNS | {name: times})).version

    assert version("US/Nowhere") == version("UTC")
