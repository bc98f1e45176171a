"""Exchange rates: read them from a table, and convert amounts with them."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.currencies import DECIMALS
from agis_core.graph.schema import DATE, MISSING, NUMBER
from agis_core.json_text import json_text
from agis_core.read.columns import column, listing, squashed
from agis_core.read.detect.roles import CurrencyAndRate
from agis_core.read.options import ReadOptions
from agis_core.read.sources import open_lookup
from agis_core.read.table import Rows, Table, flags, shown
from agis_core.read.typed import TypedColumn
from agis_core.read.values import CURRENCY
from agis_core.resources import Resources

Array = NDArray[Any]

# As many digits as leave their product exact.
AMOUNT, RATE = pa.decimal256(44, 20), pa.decimal256(31, 22)
ALWAYS = MISSING  # the start of a rate that has no date
# Under any other name, a rate would leave its currency's earlier one in force.
_NAME = rf"^([A-Z0-9]+([ .-][A-Z0-9]+)*|{CURRENCY})$"
_START = r"date|datum|fecha|day|time|from|since|start|effective|asof"
_END = r"(to|until|till|end|enddate|todate|expir(es|y))$"


class Rates:
    """What one unit of each currency is worth in the base, from a time until its next rate."""

    def __init__(self, base: str, rates: Mapping[tuple[str, int], str]) -> None:
        """By currency and start, in microseconds since 1970."""
        self.base = base
        self._rows = sorted((*key, rate) for key, rate in {**rates, (base, ALWAYS): "1"}.items())
        names, starts, values = zip(*self._rows, strict=True)
        self._starts, self._values = np.array(starts), pa.array(values).cast(RATE)
        self._spans: dict[str, slice] = {}
        for at, name in enumerate(names):
            self._spans[name] = slice(self._spans.get(name, slice(at, at)).start, at + 1)
        self.is_dated = bool((self._starts != ALWAYS).any())

    @classmethod
    def from_array(cls, base: str, stored: NDArray[np.uint8]) -> "Rates":
        rows = json.loads(stored.tobytes())
        return cls(base, {(name, start): rate for name, start, rate in rows})

    def to_array(self) -> NDArray[np.uint8]:
        return np.frombuffer(json_text(self._rows).encode(), np.uint8)

    def find(self, currencies: pa.Array, times: Array) -> pa.Array:
        """Each payment's rate, or null. One whose time is MISSING needs a rate with no date."""
        encoded = pc.dictionary_encode(pc.utf8_upper(currencies))
        indices, places = encoded.indices.to_numpy(), np.full(len(times), -1)
        for index, name in enumerate(encoded.dictionary.to_pylist()):
            if span := self._spans.get(name):
                own = indices == index
                begun = self._starts[span].searchsorted(times[own], "right")
                places[own] = np.where(begun, span.start + begun - 1, -1)
        return self._values.take(pa.array(places, mask=places < 0))


def converted(amounts: pa.Array, rates: pa.Array) -> pa.Array:
    """The exact products, rounded half to even. The amounts are text that `fits` AMOUNT."""
    products = pc.multiply(amounts.cast(AMOUNT), rates)
    rounded = pc.round(products, DECIMALS, round_mode="half_to_even")
    return rounded.cast(pa.decimal256(76, DECIMALS))


def fits(numbers: pa.Array, type_: pa.DataType) -> NDArray[np.bool_]:
    """For numbers in their `shortest` spelling. A missing one fits."""
    digits = rf"^-?\d{{1,{type_.precision - type_.scale}}}(\.\d{{1,{type_.scale}}})?$"
    return flags(pc.match_substring_regex(numbers, digits).fill_null(True))


def read_rates(
    options: ReadOptions, resources: Resources, spool: Path
) -> tuple[Rates | None, list[str]]:
    """With warnings."""
    if options.rates is None and options.base is None:
        return None, []
    if options.rates is None or not options.base:
        raise InputError("--rates and --base go together, as in --rates fx.csv --base EUR.")
    table = open_lookup(options.rates, CurrencyAndRate(), options, resources, spool)
    indices, base = [*table.chosen, *_date_column(table)], options.base
    rates: dict[tuple[str, int], str] = {}
    for rows in table.rows(indices):
        if rows.fault:
            raise table.error(rows.fault.number, rows.fault.problem, "mend it")
        names = TypedColumn(table, indices[0], options).text(rows.columns[0]).to_pylist()
        values = _cells(table, rows, indices, 1, options)
        starts = _cells(table, rows, indices, 2, options) if indices[2:] else [None] * len(rows)
        for number, name, rate, start in zip(rows.numbers, names, values, starts, strict=True):
            key = name.upper(), ALWAYS if start is None else start
            if (name or rate) and (fault := _enter(rates, key, rate, base)):
                raise table.error(number, *fault)
    if not rates:
        raise InputError(f"{table.origin} has no rates; give a row for each, such as `USD,0.92`.")
    unused = [at for at in range(len(table.names)) if at not in indices and table.names[at]]
    listed = ", ".join(shown(table.names[at]) for at in unused if column(table.sample, at))
    return Rates(base, rates), [f"The rates were read without {listed}."] if listed else []


def _enter(
    rates: dict[tuple[str, int], str], key: tuple[str, int], written: str | None, base: str
) -> tuple[str, str] | None:
    """Returns the problem and the fix, if it is no rate."""
    if not key[0] or written is None:
        return f"has no {'rate' if key[0] else 'currency'}", "mend it, or remove the row"
    rate, name = Decimal(written), shown(key[0])
    whole, _, fraction = f"{rate:f}".partition(".")
    text = f"{whole}.{fraction}".rstrip("0").rstrip(".")
    if not _is_currency(key[0]):
        return f"has {name}, which is no currency", "write its code, such as USD"
    if rate <= 0:
        return f"has the rate {shown(written)} for {name}", "give one above 0"
    if len(whole) > RATE.precision - RATE.scale or len(fraction.rstrip("0")) > RATE.scale:
        return f"has a rate for {name} with too many digits", "round it"
    if key[0] == base and rate != 1:
        return (
            f"gives the base {name} the rate {text}",
            "give --base the one whose rate is 1",
        )
    if rates.setdefault(key, text) != text:
        return f"gives {name} a second rate", "keep one for each currency and date"
    return None


@lru_cache(1024)
def _is_currency(name: str) -> bool:
    return bool(pc.match_substring_regex(name, _NAME, ignore_case=True).as_py())


def _date_column(table: Table) -> list[int]:
    """From which each rate holds, if there is one."""
    found = [
        at
        for at, name in enumerate(map(squashed, table.names))
        if at not in table.chosen and not re.search(_END, name)
        if re.search(_START, name) or TypedColumn(table, at, ReadOptions()).kind == "time"
    ]
    if len(found) > 1:
        raise InputError(
            f"It is unclear which column of {table.origin} says from when a rate holds "
            f"({listing(table.names)}); keep one column of dates."
        )
    return found


def _cells(
    table: Table, rows: Rows, indices: list[int], place: int, options: ReadOptions
) -> list[Any]:
    """Numbers or times. The payments' options settle only what this table leaves open."""
    kind, cells = NUMBER if place == 1 else DATE, rows.columns[place]
    for own in (ReadOptions(), options):
        reader = TypedColumn(table, indices[place], own)
        values, unclear = reader.numbers(cells) if kind == NUMBER else reader.times(cells)
        if not unclear.any():
            break
    text = reader.text(cells)
    if (unread := unclear | flags(pc.and_(values.is_null(), pc.not_equal(text, "")))).any():
        cell = text[row := int(unread.argmax())].as_py()
        fault = f"has {shown(cell)} in {reader.name}, which is no {kind}", "mend it"
        raise table.error(
            rows.numbers[row], *(reader.ambiguity(kind, cell) if unclear[row] else fault)
        )
    return list(values.to_pylist())
