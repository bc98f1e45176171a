"""Keep a tiny store as this release writes it, so that later ones must go on opening it.

    python -m tests.graph.keep_store NAME

Add one whenever the stored arrays or the manifest change. Never replace one that was released.
"""

import sys
from pathlib import Path

import pyarrow as pa

from agis_core import open_graph
from agis_core.catalog.opening import prepare_to
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.graph.helpers import EDGES

STORES = Path(__file__).with_name("stores")
LABELS = {"3": "mule", "4": "shop"}
LONG = "1234567890" * 3
ROWS = [*EDGES, EDGES[0]]
PAYMENTS = pa.table(
    {
        "payer": [payer for payer, _ in ROWS],
        "payee": [payee for _, payee in ROWS],
        "time": [f"2026-03-0{day}T09:00" for day in (1, 2, 3, 4, 4, 5, 6, 1)],
        "amount": ["13", "11.7", "11", "5", "5", "0.25", "1e30", "400"],
        "type": ["WIRE", "WIRE", "WIRE", "CASH", "", "CARD", "CARD", "CASH"],
    }
)
# From format 3 on, with a number that its code rounds, and with a link.
JOINED = {
    "pay": PAYMENTS.append_column("wei", [[*"1234567", LONG]]),
    "login": pa.table({"payer": [2], "payee": [3]}),
}
ACCOUNTS = pa.table({"id": [*LABELS, "idle"], "role": [*LABELS.values(), "shop"], "age": [7, 9, 1]})


def prepared_anew(kept):
    """What today's release makes of a kept store's source. The first format had no payments."""
    if kept.manifest.format == 1:
        return open_graph(EDGES, LABELS)
    return open_graph(PAYMENTS if kept.manifest.format == 2 else JOINED, ACCOUNTS, "role")


if __name__ == "__main__":
    options = ReadOptions(labels=ACCOUNTS, label_column="role")
    prepare_to(JOINED, STORES / sys.argv[1], options, Resources())
