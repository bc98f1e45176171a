"""A table seen with each payment's currency in a column, and with its amounts converted."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.currencies import AS_WRITTEN, CONVERT, ROUNDING, currency_column, is_amount
from agis_core.graph.schema import MISSING, NUMBER, PER_SECOND
from agis_core.prepare.arena import Arena
from agis_core.prepare.payments.column_choice import sample_of
from agis_core.prepare.slicing import Slicer
from agis_core.read.cells import as_text
from agis_core.read.columns import find_column, listing
from agis_core.read.dates import EPOCH_SECONDS
from agis_core.read.options import ReadOptions
from agis_core.read.rates import AMOUNT, Rates, converted, fits
from agis_core.read.table import SKIP, Rows, Table, flags, shown
from agis_core.read.typed import TypedColumn
from agis_core.read.values import currencies_in, shortest
from agis_core.read.views import Derived, with_derived

Array = NDArray[Any]


def with_currencies(
    table: Table, options: ReadOptions, rates: Rates | None
) -> tuple[Table, dict[str, str], list[str]]:
    """For a graph's first rows. Also returns what `with_marks` and `with_rates` were given."""
    amounts = [
        at
        for at, name in enumerate(table.names)
        if is_amount(name) and at not in table.chosen
        if TypedColumn(table, at, options).kind == NUMBER
    ]
    marked: dict[str, str] = {}
    for at in amounts:
        name, sample = table.names[at], pa.array(sample_of(table, at), pa.string())
        if not pc.not_equal(currencies_in(sample), "").true_count:
            continue
        if (own := currency_column(name, table.names)) is None:
            marked[name] = f"{name}_currency" if marked else "currency"
        elif len(sample_of(table, own)) < len(sample):  # as where only some files have the column
            marked[name] = table.names[own]
    table = with_marks(table, marked)
    paired = {
        at: found
        for at in amounts
        if (found := currency_column(table.names[at], table.names)) is not None
    }
    if rates is None:
        table.warnings += _warnings_on_slices(table, options, paired)
        return table, marked, []
    if not paired:
        raise InputError(
            f"{table.origin} has no amounts with a currency for --rates to convert "
            f"({listing(table.names)}); name two columns amount and currency."
        )
    if rates.is_dated and (table.time is None or table.time_doubt):
        problem = f"The rates have dates, but {table.origin} has no times; name them with --time."
        raise InputError(table.time_doubt or problem)
    names = [table.names[at] for at in paired]
    table.notes.append(f"Converted {', '.join(names)} to {rates.base}, {ROUNDING}.")
    return with_rates(table, rates, paired, lambda _: options), marked, names


def with_marks(table: Table, marked: Mapping[str, str]) -> Table:
    """By each of these amounts, a column gets the currency in its cells, as in `EUR 12.50`."""

    def make(cells: list[pa.Array], _: Rows) -> pa.Array:
        amounts, *own = (as_text(each, "An amount", table.origin) for each in cells)
        found = currencies_in(amounts)
        return pc.if_else(pc.equal(own[0], ""), found, own[0]) if own else found

    derived = []
    for amount, name in marked.items():
        at, own = find_column(amount, table.names), find_column(name, table.names)
        if at is not None and own is None:
            derived.append(Derived(name, [at], make))
        elif at is not None and own is not None:  # a later payment may give it either way
            derived.append(Derived(table.names[own], [at, own], make, own))
    return with_derived(table, derived)


def with_rates(
    table: Table,
    rates: Rates,
    currencies: Mapping[int, int],
    options_for: Callable[[int], ReadOptions],
) -> Table:
    """`currencies` has each amount's column of them."""
    derived, times = [], [table.time] if rates.is_dated and table.time is not None else []
    for at, currency in currencies.items():
        if (written := table.names[at] + AS_WRITTEN) in table.names:
            raise InputError(f"{table.origin} has {shown(written)}, so it is converted already.")
        inputs = [at, currency, *times]
        readers = [TypedColumn(table, each, options_for(each)) for each in inputs]
        converter = _Converter(rates, readers, options_for(at).time_unit)
        derived += [
            Derived(table.names[at], inputs, converter.convert, at, keeps_sample=True),
            Derived(written, [at], lambda cells, _: cells[0]),
        ]
    return with_derived(table, derived)


def store_rates(rates: Rates, arena: Arena) -> None:
    stored = rates.to_array()
    arena.allocate("rates", np.uint8, stored.shape)[:] = stored


class _Converter(NamedTuple):
    rates: Rates
    readers: list[TypedColumn]  # of the amount, the currency, and perhaps the time
    time_unit: str | None

    def convert(self, cells: list[pa.Array], rows: Rows) -> pa.Array:
        reader, currencies = self.readers[0], self.readers[1].text(cells[1])
        amounts, unclear = reader.numbers(cells[0], rows.numbers)
        amounts, text = shortest(amounts), reader.text(cells[0])
        times = self._times(cells[2], rows.numbers) if cells[2:] else np.full(len(text), MISSING)
        rates = self.rates.find(currencies, times)
        is_unread = flags(amounts.is_null()) | ~fits(amounts, AMOUNT)

        def why(row: int) -> tuple[str, str]:
            cell, currency = text[row].as_py(), currencies[row].as_py()
            if unclear[row]:
                return reader.ambiguity(NUMBER, cell)
            if is_unread[row]:
                return f"has {shown(cell)} in {reader.name}, which cannot be converted", SKIP
            if not currency:
                return f"has no currency for its {reader.name}", SKIP
            problem = f"is in {shown(currency)}, which has no rate to {self.rates.base}"
            if times[row] != MISSING:
                problem += f" on {np.datetime64(int(times[row]), 'us').astype('datetime64[D]')}"
            elif self.rates.is_dated:
                problem += " for a payment with no clear date"
            return problem, "add one to the rates, or pass --skip-bad-rows"

        is_unfit = is_unread | unclear | flags(rates.is_null())
        rows.reject(is_unfit & flags(pc.not_equal(text, "")), why)
        return converted(pc.if_else(is_unfit, None, amounts), rates)

    def _times(self, cells: pa.Array, lines: Array) -> Array:
        """In microseconds, from dates or from numbers that count from 1970."""
        reader = self.readers[2]
        dates, unclear = reader.times(cells, lines)
        times: Array = np.where(unclear, MISSING, dates.fill_null(MISSING).to_numpy())
        if dates.null_count and not pa.types.is_temporal(cells.type):
            numbers = reader.numbers(cells, lines).values.cast(pa.float64())
            counts = numbers.to_numpy(zero_copy_only=False)
            for unit, ticks in PER_SECOND.items():
                low, high = (float(seconds * ticks) for seconds in EPOCH_SECONDS)
                is_own = (low <= counts) & (counts < high)
                if self.time_unit:
                    is_own = (abs(counts) < high) & (unit == self.time_unit)
                is_own &= times == MISSING
                times[is_own] = np.floor(counts[is_own] * 10**6 / ticks)
        return times


def _warnings_on_slices(table: Table, options: ReadOptions, paired: Mapping[int, int]) -> list[str]:
    tested = Slicer(table, options).columns if paired else []
    return [
        f"--where compares {table.names[at]} as written, in several currencies; {CONVERT}."
        for at, currency in paired.items()
        if at in tested and currency not in tested and len(set(sample_of(table, currency))) > 1
    ]
