"""Seeded graphs to try things on: payments with planted patterns, and huge edge lists."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import gcd
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.pattern.parse import parse_pattern
from agis_core.pattern.pattern import Pattern, members

Indices = NDArray[np.int64]

CHUNK_EDGES = 1 << 20
MAX_VERTICES = 2**31 - 1
MAX_PAYMENTS = 20_000_000  # these are sorted by time in memory
# Ranks start here and not at 1, or the few heaviest vertices would repeat most of their edges.
_FIRST_RANK = 10

PAYMENT_FILES = ("payments.csv", "accounts.csv", "planted.json")
PLANTED_KIND = "new"
PLANTED_CENTS = (900_100, 1_000_000)  # just under a reporting limit of 10,000
_KINDS = {"personal": 0.85, "new": 0.04, "business": 0.06, "merchant": 0.05}
_PEOPLE = ("personal", "new")
_FIRST_DAY = np.datetime64("2026-01-01T00:00:00")
_SECONDS = 90 * 24 * 3600
_FRIENDS_WITHIN = 12


class _Flow(NamedTuple):
    """One sort of ordinary payment. People pay their friends; firms are picked by their size."""

    payers: tuple[str, ...]
    payees: tuple[str, ...]
    share: float
    typical_amount: float


_FLOWS = (
    _Flow(_PEOPLE, ("merchant",), 0.45, 35),
    _Flow(_PEOPLE, _PEOPLE, 0.35, 60),
    _Flow(("business",), _PEOPLE, 0.10, 1200),
    _Flow(("business",), ("business",), 0.05, 1500),
    _Flow(("merchant",), ("business",), 0.05, 900),
)


class Planted(NamedTuple):
    """One planted match: the account at each of the pattern's vertices."""

    pattern: str
    accounts: dict[str, str]


def write_edge_list(
    path: Path, edges: int, *, vertices: int | None = None, exponent: float = 2.3, seed: int = 0
) -> None:
    """Write a Chung-Lu graph whose degrees follow a power law, a chunk at a time.

    It has `edges` rows of two integers, with no self-loops and a few repeats.
    """
    vertices = max(edges // 10, 10) if vertices is None else vertices
    _require("edges", edges, 1, 2**40)
    _require("vertices", vertices, 2, MAX_VERTICES)
    _require("seed", seed, 0, 2**63 - 1)
    if not 2 < exponent <= 10:
        raise InputError(f"exponent must be above 2 and at most 10, not {exponent}; try 2.3.")
    suffixes = Path(path).suffixes
    separator = "," if ".csv" in suffixes else "\t" if ".tsv" in suffixes else " "
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
    with _published(Path(path)) as file:
        for index, first in enumerate(range(0, edges, CHUNK_EDGES)):
            random = np.random.default_rng([seed, index])
            ends = _chung_lu(random, min(CHUNK_EDGES, edges - first), vertices, exponent)
            pyarrow.csv.write_csv(pa.table(list(ends), names=["u", "v"]), file, options)


def _chung_lu(random: np.random.Generator, edges: int, vertices: int, exponent: float) -> Indices:
    ends = _heavy_tailed(random, 2 * edges, vertices, exponent).reshape(2, edges)
    ends[1] += ends[0] == ends[1]
    # Scatter the ids, as in real files, where an id says nothing of a degree.
    stride = int(vertices * 0.618) + 1
    while gcd(stride, vertices) != 1:
        stride += 1
    return ends * stride % vertices


def _heavy_tailed(
    random: np.random.Generator, count: int, among: int, exponent: float = 2.3
) -> Indices:
    """Ranks below `among`, drawn by inverting the power law's distribution function."""
    power = 1 - 1 / (exponent - 1)
    evenly = random.uniform(_FIRST_RANK**power, (among + _FIRST_RANK) ** power, count)
    ranks: Indices = (evenly ** (1 / power) - _FIRST_RANK).astype(np.int64)
    return ranks.clip(0, among - 1)


def write_payments(
    folder: Path,
    *,
    accounts: int = 20_000,
    payments: int = 200_000,
    plant: Mapping[str, int] | None = None,
    seed: int = 0,
) -> list[Planted]:
    """Write PAYMENT_FILES: ordinary payments, and so many copies of each pattern in `plant`.

    Each copy has accounts of its own, which make ordinary payments too. They are of the kind
    "new" unless the pattern labels them, and pay each other between 9,000 and 10,000.
    """
    _require("accounts", accounts, 100, MAX_PAYMENTS)
    _require("payments", payments, 1, MAX_PAYMENTS)
    _require("seed", seed, 0, 2**63 - 1)
    ledger = _Ledger(accounts, np.random.default_rng(seed))
    ledger.add_ordinary(payments)
    planted = []
    for text, copies in (plant or {}).items():
        _require(f"the copies of {text}", copies, 1, accounts)
        pattern = parse_pattern(text)
        planted += [Planted(text, ledger.plant(pattern)) for _ in range(copies)]
    payments_file, accounts_file, planted_file = (Path(folder, name) for name in PAYMENT_FILES)
    _write_csv(payments_file, ledger.payments())
    _write_csv(accounts_file, ledger.accounts())
    with _published(planted_file) as file:
        file.write(json.dumps([copy._asdict() for copy in planted], indent=2).encode() + b"\n")
    return planted


class _Ledger:
    def __init__(self, accounts: int, random: np.random.Generator) -> None:
        self._random = random
        digits = len(str(accounts))
        self._ids = pa.array([f"AC{number:0{digits}}" for number in range(accounts)])
        shares = np.cumsum(list(_KINDS.values()))[:-1]
        places = random.permutation(accounts) / accounts
        self._kinds = np.array(list(_KINDS))[np.searchsorted(shares, places, side="right")]
        self._unplanted = {kind: list(self._shuffled((kind,))) for kind in _KINDS}
        self._rows: list[Indices] = []  # payer, payee, cents and second, as four rows each

    def _shuffled(self, kinds: tuple[str, ...]) -> Indices:
        return self._random.permutation(np.flatnonzero(np.isin(self._kinds, kinds)))

    def add_ordinary(self, payments: int) -> None:
        random = self._random
        groups = {flow.payers: self._shuffled(flow.payers) for flow in _FLOWS}
        counts = random.multinomial(payments, [flow.share for flow in _FLOWS])
        for flow, count in zip(_FLOWS, counts, strict=True):
            payers, payees = groups[flow.payers], groups[flow.payees]
            payer = self._pick(flow.payers, payers, count)
            if flow.payers == flow.payees == _PEOPLE:
                steps = random.integers(1, _FRIENDS_WITHIN + 1, count)
                payee = (payer + steps * random.choice([-1, 1], count)) % len(payees)
            else:
                payee = self._pick(flow.payees, payees, count)
                payee = (payee + (payers[payer] == payees[payee])) % len(payees)
            cents = np.ceil(100 * flow.typical_amount * random.lognormal(0, 0.8, count))
            seconds = random.integers(_SECONDS, size=count)
            self._rows.append(np.array([payers[payer], payees[payee], cents, seconds], np.int64))

    def _pick(self, kinds: tuple[str, ...], group: Indices, count: int) -> Indices:
        if kinds == _PEOPLE:
            return self._random.integers(len(group), size=count)
        return _heavy_tailed(self._random, count, len(group))

    def plant(self, pattern: Pattern) -> dict[str, str]:
        """Add one match's payments, minutes apart, and name its accounts."""
        if any(pattern.no_arcs):
            raise InputError("A forbidden edge cannot be planted; leave it out of the pattern.")
        chosen = [self._take(label or PLANTED_KIND) for label in pattern.labels]
        second = self._random.integers(_SECONDS)
        for u in range(pattern.size):
            for v in members(pattern.edges[u]):
                if pattern.arcs[u] >> v & 1 or (u < v and not pattern.arcs[v] >> u & 1):
                    second += self._random.integers(60, 3600)
                    cents = self._random.integers(*PLANTED_CENTS)
                    self._rows.append(np.array([[chosen[u]], [chosen[v]], [cents], [second]]))
        return dict(zip(pattern.names, self._ids.take(chosen).to_pylist(), strict=True))

    def _take(self, kind: str) -> int:
        if kind not in _KINDS:
            raise InputError(f"No account is of the kind {kind!r}; use {', '.join(_KINDS)}.")
        if not self._unplanted[kind]:
            raise InputError(f"There are too few {kind} accounts; plant less, or add accounts.")
        return int(self._unplanted[kind].pop())

    def payments(self) -> dict[str, Any]:
        rows = np.concatenate(self._rows, axis=1)
        payer, payee, cents, seconds = rows[:, np.argsort(rows[3], kind="stable")]
        return {
            "payer": self._ids.take(payer),
            "payee": self._ids.take(payee),
            "amount": pa.array(cents / 100).cast(pa.decimal128(12, 2)),
            "time": _FIRST_DAY + seconds.astype("timedelta64[s]"),
        }

    def accounts(self) -> dict[str, Any]:
        return {"id": self._ids, "kind": self._kinds}


def _write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with _published(path) as file:
        file.write(",".join(columns).encode() + b"\n")
        pyarrow.csv.write_csv(pa.table(columns), file, options)


@contextmanager
def _published(path: Path) -> Iterator[pa.NativeFile]:
    """A file that takes its name only once whole, compressed if the name asks for that."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r} ({error.strerror}); choose another place."
        ) from error
    try:
        with pa.output_stream(str(draft.absolute())) as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _require(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {value:,}.")
