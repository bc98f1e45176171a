"""Seeded payments with ties, late rows, missing values, loops and a hub."""

from decimal import Decimal
from fractions import Fraction
from functools import cache
from random import Random

import pyarrow as pa

from agis_core import open_graph
from tests.tracing.reference import Payment


def text(amount):
    """Of whole cents."""
    if amount is None:
        return None
    return f"{Decimal(f'{int(amount * 100)}e-2'):f}"


def table_of(payments):
    columns = dict(zip(Payment._fields, map(list, zip(*payments, strict=True)), strict=True))
    return pa.table(columns | {"amount": list(map(text, columns["amount"]))})


def random_payments(random, accounts, size, times, digits=4):
    def account():
        return "hub" if random.random() < 0.2 else f"a{random.randrange(accounts)}"

    def amount():
        cents = random.choice([10**digits, random.randrange(1, 10**digits)])
        return random.choices([Fraction(cents, 100), None, 0, -5], [30, 1, 1, 1])[0]

    def time():
        return None if random.random() < 0.04 else random.randrange(-3, times)

    return [Payment(n, account(), account(), time(), amount()) for n in range(size)]


@cache
def ledger(seed):
    """The payments, their graph and the opening balances. Every third has amounts of 45 digits."""
    random = Random(seed)
    payments = random_payments(random, 7, 90, (12, 200)[seed % 2], (4, 17, 45)[seed % 3])
    names = sorted({p.payer for p in payments})
    opening = {
        name: random.choice([None, -3, Fraction(random.randrange(9999), 100)]) for name in names
    }
    opening[names[0]] = 7
    accounts = {"id": names, "kind": names, "balance": list(map(text, opening.values()))}
    graph = open_graph(table_of(payments), pa.table(accounts), "kind", skip_bad_rows=True)
    return payments, graph, {name: max(own or 0, 0) for name, own in opening.items()}


def graph_of(*rows, **options):
    """From rows of payer, payee, time and amount."""
    return open_graph(table_of([Payment(n, *row) for n, row in enumerate(rows)]), **options)
