"""The payments of an opened graph: lists in time order, and each payment's values.

Accounts are numbered by the order of their ids, and not by degree as vertices are. New accounts
therefore never reorder the old ones, and lists that were sorted stay sorted.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.deltas import DeltaGraph
from agis_core.graph.graph import Graph, frozen
from agis_core.graph.schema import EXACT, MISSING, NO_TIME, NUMBER, TEXT, UNREAD, Column, Schema
from agis_core.graph.store import StoredGraph

ENTRY = np.dtype([("time", "<i8"), ("row", "<i4"), ("other", "<i4")])
MAX_PAYMENTS = 2**31 - 2
ROWS_A_PASS = 1 << 20
GAPS, NO_NEXT = 4, 127


def gap_code(ticks: int) -> int:
    """A gap in time, rounded down to half an octave, in seven bits."""
    shift = (ticks | 3).bit_length() - 2
    return 2 * shift + (ticks >> shift)


class PaymentLists(NamedTuple):
    """Every payment three times: as paid, as received, and by pair.

    With A accounts, list `view * A + account` is `entries[offsets[list]:offsets[list + 1]]`. The
    first two views are by time and row, and the third is the first again, by payee and then time.
    A payment's row is its place in the first view as stored. The fields name the stored arrays.
    """

    offsets: NDArray[np.int64]
    entries: NDArray[Any]  # of ENTRY
    sieve: NDArray[np.uint16]  # for each list of the first two views, a Bloom filter of `other`
    repeats: NDArray[np.int32]  # for each of those lists, the most entries with one `other`
    # By row, a `gap_code` in each byte: the time until its payer next pays somebody else, and next
    # receives from somebody else, and then the same for its payee. NO_NEXT if it never does.
    waits: NDArray[np.uint32]

    @classmethod
    def of(cls, arrays: Mapping[str, NDArray[Any]]) -> "PaymentLists":
        offsets, entries, *rest = (frozen(arrays[f"payment_{name}"]) for name in cls._fields)
        return cls(offsets, entries.reshape(-1).view(ENTRY), *rest)

    @property
    def accounts(self) -> int:
        return len(self.repeats) // 2

    @property
    def payments(self) -> int:
        return len(self.entries) // 3

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)


@dataclass(frozen=True, eq=False)
class Payments:
    """What a graph holds besides its shape. A bare edge list has no `lists` and no columns."""

    schema: Schema
    lists: PaymentLists | None
    values: NDArray[np.int64]  # by column and row
    account_values: NDArray[np.int64]  # by column and account
    text_bytes: NDArray[np.uint8]  # every text of any column, in ascending order of its bytes
    text_offsets: NDArray[np.int64]
    is_outdated: bool  # its release kept no payments
    _beside: dict[tuple[int, int], list[int]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, graph: Graph) -> "Payments":
        arrays, no_values = graph.arrays, frozen(np.empty((0, 0), np.int64))
        manifest = graph.manifest if isinstance(graph, StoredGraph) else None
        return cls(
            Schema.from_dict(manifest.schema) if manifest and manifest.schema else Schema(),
            PaymentLists.of(arrays) if "payment_entries" in arrays else None,
            arrays.get("payment_values", no_values),
            arrays.get("account_values", no_values),
            arrays.get("text_bytes", np.empty(0, np.uint8)),
            arrays.get("text_offsets", np.zeros(1, np.int64)),
            manifest is not None and manifest.format < 2,
        )

    def code_of(self, text: str) -> int | None:
        """The value that stands for this text, if any column holds it."""
        wanted, size = text.encode(errors="surrogatepass"), len(self.text_offsets) - 1
        code = bisect_left(range(size), wanted, key=self._text_at)
        return code if code < size and self._text_at(code) == wanted else None

    def beside(self, place: int, other: int) -> list[int]:
        """The different codes of column `other`, in the rows that have a value at `place`."""
        if (place, other) not in self._beside:
            found: set[int] = set()
            for start in range(0, self.values.shape[1], ROWS_A_PASS):
                part = self.values[:, start : start + ROWS_A_PASS]
                found.update(np.unique(part[other][part[place] != MISSING]).tolist())
            self._beside[place, other] = sorted(found)
        return self._beside[place, other]

    def shown_row(self, row: int) -> Iterator[tuple[str, str]]:
        """A payment's time and its other values as text, each with its column's name."""
        assert self.lists is not None
        if column := self.schema.time:
            time = int(self.lists.entries["time"][row])
            yield column.name, self.shown(column, MISSING if time == NO_TIME else time)
        for place, column in enumerate(self.schema.columns):
            yield column.name, self.texts_of(place, self.values[:, [row]])[0]

    def shown_account(self, account: int) -> Iterator[tuple[str, str]]:
        """Likewise, what the accounts file says of an account."""
        for place, column in enumerate(self.schema.account_columns):
            yield column.name, self.shown(column, int(self.account_values[place, account]))

    def texts_of(self, place: int, values: NDArray[np.int64]) -> list[str]:
        """One column of some payments, with every digit. `values` is like `self.values`."""
        texts = self.texts_of_codes(self.schema.columns[place], values[place])
        if (row := self.schema.long_row(place)) is not None:
            for at in np.flatnonzero(values[row] != MISSING).tolist():
                texts[at] = self._text_at(int(values[row, at])).decode()
        return texts

    def some_texts(self, place: int) -> list[str]:
        """Different texts from evenly spaced rows. A column that is not stored has none."""
        if place >= min(len(self.values), len(self.schema.columns)):
            return []
        some = np.unique(self.values[place, :: 1 + self.values.shape[1] // 10_000])[:1000]
        return self.texts_of_codes(self.schema.columns[place], some)

    def texts_of_codes(self, column: Column, codes: NDArray[np.int64]) -> list[str]:
        if column.kind == NUMBER and not column.decimals and (abs(codes + 1) < EXACT // 10).all():
            return list(map(str, codes.tolist()))
        return [self.shown(column, code) for code in codes.tolist()]

    def shown(self, column: Column, code: int) -> str:
        """A code as text, which rounds a long number. A missing one is empty."""
        if code == MISSING or column.kind == UNREAD:
            return ""
        if column.kind == TEXT:
            return self._text_at(code).decode()
        value = column.value_of(code)
        return (
            value.replace(tzinfo=None).isoformat() if isinstance(value, datetime) else f"{value:f}"
        )

    def _text_at(self, code: int) -> bytes:
        start, end = self.text_offsets[code : code + 2]
        return self.text_bytes[start:end].tobytes()


@dataclass(frozen=True, eq=False, repr=False)
class PaymentsView(Graph):
    """A graph that brings its own payments, such as one that has more than it has stored."""

    payments: Payments


_OPENED: WeakKeyDictionary[Graph, Payments] = WeakKeyDictionary()


def payments_of(graph: Graph) -> Payments:
    """The same object for as long as the graph lives."""
    if isinstance(graph, PaymentsView):
        return graph.payments
    if isinstance(graph, DeltaGraph):
        graph = graph.merged
    if (payments := _OPENED.get(graph)) is None:
        payments = _OPENED[graph] = Payments.of(graph)
    return payments
