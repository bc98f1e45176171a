"""Small tables of payments for scans, written by hand."""

from datetime import datetime, timedelta
from itertools import pairwise

import pyarrow as pa

from agis_core import open_graph

START = datetime(2026, 3, 1)


def paid(payer, payee, hour, amount=500, **more):
    time = START + timedelta(hours=hour)
    return {"payer": payer, "payee": payee, "time": time, "amount": amount, **more}


def path(names, hour, amounts=None, **more):
    """A payment an hour. The usual amounts grow, so that they make no chain."""
    hops = enumerate(pairwise(names.split() if isinstance(names, str) else names))
    return [paid(*hop, hour + at, amounts[at] if amounts else 500 + at, **more) for at, hop in hops]


def quiet(days=90):
    """Payments that match nothing, and give the graph a history."""
    return [paid(f"q{day}", f"r{day}", 24 * day, 10 * day + 10) for day in range(days)]


def graph_of(rows, **options):
    names = dict.fromkeys(name for row in rows for name in row)
    return open_graph(
        pa.table({name: [row.get(name) for row in rows] for name in names}), **options
    )
