"""The graphs that the pipeline's tests ask about, and the answers of an undisturbed run."""

import json
import math
import time
from functools import cache

from agis_core.catalog.catalog import Catalog
from agis_core.estimate.result import Result
from agis_core.generate import write_edge_list, write_payments
from agis_core.query.query import Query
from agis_core.read.options import ReadOptions
from agis_core.run import driver

HUB_LEAVES = 3000

SMALL = {"graph": "web", "pattern": "3-star-2-star", "method": "sample", "seed": 1}
# Many tasks.
LONG = {"graph": "web", "pattern": "5-house", "method": "uniform", "epsilon": 0.02, "seed": 2}
ENDLESS = LONG | {"epsilon": 1e-9}
# Between them, every field of a query and every method.
QUERIES = [
    SMALL,
    {"graph": "web", "pattern": "triangle-triangle", "epsilon": 0.01, "delta": 0.05, "seed": 3},
    {"graph": "web", "pattern": "4-cycle", "method": "paper", "beta": 0.5, "seed": 4},
    {"graph": "web", "pattern": "diamond", "method": "exact", "induced": True, "seed": 5},
    {"graph": "web", "pattern": "4-clique", "method": "sample", "top": 5, "seed": 2**63 - 1},
    {"graph": "payments", "pattern": "ring-4", "examples": 3, "top": 3, "seed": 6},
    {"graph": "payments", "pattern": "a->b:merchant<-c, !a-c", "method": "sample", "seed": 7},
    {"graph": "hub", "pattern": "triangle", "seed": 8},
    {
        "graph": "payments",
        "pattern": "ring-3..6",
        "order": "flow",
        "within": "60d",
        "where": ["next.amount >= 0.1 * prev.amount"],
        "method": "sample",
        "epsilon": 0.4,
        "seed": 9,
    },
    {
        "graph": "payments",
        "pattern": "a->b a->b a->b",
        "within": 86_400,
        "order": "written",
        "ties": True,
        "per": "accounts",
        "examples": 2,
        "seed": 10,
    },
    {"graph": "payments", "pattern": "fan-in-5+", "within": "1d", "top": 2, "seed": 11},
    {"graph": "payments", "pattern": "5-house", "where": "amount > 20", "top": 2, "seed": 12},
    {"graph": "payments", "pattern": "ring-4", "at": {"a": "?"}, "missing_ok": True, "seed": 13},
]


def add_graphs(data_dir):
    """`web` is heavy-tailed, `payments` directed and labelled, and `hub` one undirected star."""
    catalog, files = Catalog(data_dir), data_dir / "files"
    files.mkdir(parents=True, exist_ok=True)
    write_edge_list(files / "web.txt", 40_000, vertices=4000, seed=1)
    catalog.add("web", files / "web.txt")
    write_payments(files, accounts=2000, payments=12_000, seed=1)
    labelled = ReadOptions(labels=files / "accounts.csv", label_column="kind")
    catalog.add("payments", files / "payments.csv", labelled)
    (files / "hub.txt").write_text("".join(f"hub {leaf}\n" for leaf in range(HUB_LEAVES)))
    catalog.add("hub", files / "hub.txt", ReadOptions(undirected=True))
    return data_dir


def lasting(data_dir, seconds):
    """LONG, with the epsilon that takes about this long on one of this machine's cores."""
    graph = _graph(data_dir, LONG["graph"])
    query = Query(**{name: value for name, value in LONG.items() if name != "graph"})
    driver.run(graph, query, threads=1, timeout=0.01)  # loads the kernels
    began = time.process_time()
    driver.run(graph, query, threads=1)
    return LONG | {"epsilon": LONG["epsilon"] * math.sqrt((time.process_time() - began) / seconds)}


def answer(fields):
    """What must be the same bit for bit: all of a result but its time."""
    fields = {"let": {}, **fields}
    return {name: fields[name] for name in Result.__dataclass_fields__ if name != "seconds"}


def local_answer(data_dir, request):
    """The answer to a request's body, from one process with no Redis."""
    return _local_answer(data_dir, json.dumps(request, sort_keys=True))


@cache
def _local_answer(data_dir, body):
    request = json.loads(body)
    graph = _graph(data_dir, request.pop("graph"))
    return answer(driver.run(graph, Query(**request)).to_dict())


def _graph(data_dir, name):
    catalog = Catalog(data_dir)
    return catalog.open(catalog.resolve(name).version)
