"""Made-up payments, to be written in the ways that people export them."""

import random


class Ledger:
    """Distinct pairs of numbered accounts, in no order. Every account pays and is paid."""

    def __init__(self, size):
        self.accounts = accounts = max(7, size // 6)
        self.random = random.Random(size)
        pairs = {(account, (account + 1) % accounts) for account in range(accounts)}
        while len(pairs) < size:
            pairs.add(tuple(self.random.sample(range(accounts), 2)))
        self.pairs = sorted(pairs)
        self.random.shuffle(self.pairs)

    def rows(self, row):
        """A line for each pair, from a function of its ends and its place, or from a format."""
        write = row if callable(row) else lambda a, b, n: row.format(a=a, b=b, n=n)
        return [f"{write(a, b, n)}\n" for n, (a, b) in enumerate(self.pairs)]

    def text(self, header, row):
        return "".join([f"{header}\n"] * bool(header) + self.rows(row))

    def arcs(self, source="{}", target=None):
        source, target = (
            end if callable(end) else end.format for end in (source, target or source)
        )
        return {(source(a), target(b)) for a, b in self.pairs}

    def neighbours(self):
        lists = {account: [] for account in range(self.accounts)}
        for a, b in self.pairs:
            lists[a].append(b)
        return lists
