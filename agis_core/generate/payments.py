"""A made-up bank's payments and accounts, with matches planted among them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from agis_core.errors import InputError
from agis_core.generate.files import published, require
from agis_core.generate.plants import Plant, plant_of
from agis_core.generate.traffic import KINDS, ordinary_payments
from agis_core.json_text import json_text
from agis_core.query.pattern.parse import describe_pattern

MAX_PAYMENTS = 20_000_000  # these are sorted by time in memory
MOST_ARMS = 2000
PAYMENT_FILES = ("payments.csv", "accounts.csv", "planted.json")
PLANTED_KIND = "new"
_FIRST_DAY = np.datetime64("2026-01-01T00:00:00")


class Planted(NamedTuple):
    """One planted match: the account at each of the pattern's vertices."""

    pattern: str
    accounts: dict[str, str]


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
    "new" unless the pattern labels them, and pay each other in flow order within one day.
    """
    require("accounts", accounts, 100, MAX_PAYMENTS)
    require("payments", payments, 1, MAX_PAYMENTS)
    require("seed", seed, 0, 2**63 - 1)
    ledger, planted = _Ledger(accounts, payments, np.random.default_rng(seed)), list[Planted]()
    for text, copies in (plant or {}).items():
        require(f"the copies of {text}", copies, 1, accounts)
        described = describe_pattern(text)
        if described.width:
            require(f"the width of {text}", described.width.least, 1, MOST_ARMS)
        planted += (Planted(text, ledger.plant(plant_of(described, at))) for at in range(copies))
    payments_file, accounts_file, planted_file = (Path(folder, name) for name in PAYMENT_FILES)
    _write_csv(payments_file, ledger.payments())
    _write_csv(accounts_file, ledger.accounts())
    with published(planted_file) as file:
        text = json_text([copy._asdict() for copy in planted], (",", ": "), indent=2)
        file.write(f"{text}\n".encode())
    return planted


class _Ledger:
    def __init__(self, accounts: int, payments: int, random: np.random.Generator) -> None:
        self._random = random
        digits = len(str(accounts))
        self._ids = pa.array([f"AC{number:0{digits}}" for number in range(accounts)])
        shares = np.cumsum(list(KINDS.values()))[:-1]
        places = random.permutation(accounts) / accounts
        self._kinds = np.array(list(KINDS))[np.searchsorted(shares, places, side="right")]
        self._unplanted = {
            kind: list(random.permutation(np.flatnonzero(self._kinds == kind))) for kind in KINDS
        }
        self._rows = [ordinary_payments(self._kinds, payments, random)]

    def plant(self, plant: Plant) -> dict[str, str]:
        """Add one match's payments, and name its accounts."""
        chosen = np.array([self._take(label or PLANTED_KIND) for label in plant.labels])
        rows = plant.payments(self._random)
        rows[:2] = chosen[rows[:2]]
        self._rows.append(rows)
        return dict(zip(plant.names, self._ids.take(chosen).to_pylist(), strict=True))

    def _take(self, kind: str) -> int:
        if kind not in KINDS:
            raise InputError(f"No account is of the kind {kind!r}; use {', '.join(KINDS)}.")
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
    with published(path) as file:
        file.write(",".join(columns).encode() + b"\n")
        pyarrow.csv.write_csv(pa.table(columns), file, options)
