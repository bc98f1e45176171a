"""The interface to stored payments, and that nothing goes round it."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import agis_core
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.payments.rows import rows_of

ROOT = Path(__file__).parents[2]
READERS = "graph/payments.py", "payments/rows.py", "kernels/payments/store.py"
WRITERS = "prepare/", "kernels/prepare/", "kernels/live/fresh_lists.py", "payments/overlay_rows.py"
ARRAYS = {"entries", "sieve", "bloom", "waits", "gaps", "account_values"}
# Other things have these too, so they count only where their owner is named like a store.
COMMON = {"offsets", "values", "repeats", "fresh"}
OWNER = re.compile(r".*(rows|store|payments)(_of\(.*\))?")


def uses_of_the_layout(source):
    nodes = list(ast.walk(ast.parse(source)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return [
        ast.unparse(node)
        for node in nodes
        if isinstance(node, ast.Attribute) and node not in called
        if node.attr in ARRAYS or (node.attr in COMMON and OWNER.fullmatch(ast.unparse(node.value)))
    ]


def test_only_the_interface_and_the_writers_know_the_layout():
    assert uses_of_the_layout("m.store.offsets[a.entries], catalog.entries(), graph.offsets") == [
        "m.store.offsets",
        "a.entries",
    ]
    allowed = tuple(str(ROOT / "agis_core" / each) for each in READERS + WRITERS)
    found = {
        str(path): uses
        for package in ("agis_core", "workers", "services")
        for path in (ROOT / package).rglob("*.py")
        if not str(path).startswith(allowed) and (uses := uses_of_the_layout(path.read_text()))
    }
    assert not found


@pytest.fixture
def rows(tmp_path):
    path = tmp_path / "payments.csv"
    path.write_text("from,to,time,amount\na,b,30,1\na,c,10,2\nc,b,20,3\na,b,20,4\n")
    return rows_of(agis_core.open_graph(path))


def test_lists_are_in_time_order_and_lead_to_their_rows(rows):
    paid, received = rows.listed(PAID, range(3)), rows.listed(RECEIVED, range(1, 3))
    assert [each.tolist() for each in (paid.owners, paid.times, paid.others)] == [
        [0, 0, 0, 2],
        [10, 20, 30, 20],
        [2, 1, 1, 1],
    ]
    assert rows.codes(0, received.rows).tolist() == [4, 3, 1, 2]
    assert rows.payers(received.rows).tolist() == received.others.tolist() == [0, 2, 0, 0]


def test_a_period_includes_both_its_ends(rows):
    found = rows.during(PAID, *np.array([[0, 1, 0], [20, 0, 10], [30, 99, 19]]))
    assert (found.owners.tolist(), found.times.tolist()) == ([0, 0, 2], [20, 30, 10])
    has_paid, first, last = rows.first_and_last(np.array([0, 1]), np.array([1, 0]))
    assert (has_paid.tolist(), first[0], last[0]) == ([True, False], 20, 30)
