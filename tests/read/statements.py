"""A few made-up payments, and what a graph holds of them."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from agis_core import open_graph
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.graph.payments import payments_of
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.graph.helpers import written
from tests.prepare.test_payments import rows_of

HEADER = "payer,payee,amount,time"
START = datetime(2026, 3, 25, 1, 17, 5, tzinfo=UTC)


class Paid(NamedTuple):
    payer: str
    payee: str
    amount: Decimal
    time: datetime
    n: int = 0

    @property
    def iso(self):
        return f"{self.time:%Y-%m-%dT%H:%M:%SZ}"


def made(start=START, size=24):
    """Eleven hours apart: from the usual start, into summer time and on to April."""
    return [
        Paid(f"A{n % 7}", f"A{(n + 1 + n % 3) % 7}", Decimal(1000 + 37 * n), time, n)
        for n, time in enumerate(start + timedelta(hours=11 * n) for n in range(size))
    ]


PAID = made()


def table(header, row, payments=PAID):
    """`row` is a function of a payment, or a format in which it is `p`."""
    write = row if callable(row) else lambda p: row.format(p=p)
    return "".join(f"{line}\n" for line in (header, *map(write, payments)))


def timed(write, header="time", payments=PAID):
    """The usual columns, with the time as a function writes it."""
    row = lambda p: f"{p.payer},{p.payee},{p.amount},{write(p)}"  # noqa: E731
    return table(f"payer,payee,amount,{header}", row, payments)


def opened(folder, *contents, **options):
    paths = [written(folder, content, f"{n}.csv") for n, content in enumerate(contents)]
    return open_graph(paths if len(paths) > 1 else paths[0], **options)


def grown(folder, first, *later, changes=None, **options):
    """The graph after some appends, and the notes on the last."""
    catalog = Catalog()
    catalog.add("bank", written(folder, first, "first.csv"), ReadOptions(**options))
    for content in later:
        with appending(catalog, "bank", Resources.of()) as change:
            done = change.append(written(folder, content, "later.csv"), changes or {}, again=False)
    return catalog.open(done.entry.version), " ".join(done.notes)


def held(graph, amount="amount"):
    """As `plain` gives them."""
    schema = payments_of(graph).schema
    assert not schema.time.fault
    at = 3 + [column.name for column in schema.columns].index(amount)
    ticks = 10**schema.time.decimals * {"s": 1, "ms": 1000}[schema.time.unit]
    return sorted((*row[:2], Decimal(row[at]), row[2] // ticks) for row in rows_of(graph))


def plain(payments=PAID):
    return sorted((*p[:3], int(p.time.timestamp())) for p in payments)


def warnings_of(graph):
    return " ".join(graph.manifest.report["warnings"])


def fault_of(graph, name=None):
    schema = payments_of(graph).schema
    return next(c for c in (schema.time, *schema.columns) if name in (None, c.name)).fault or ""
