import random

import pytest

from agis_core import InputError, Watcher, open_graph
from agis_core.prepare.appending.blocks import BlockReader
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.records import RecordReader

USUAL = {"txn_id": "T", "payer": "a", "payee": "b", "time": "2026-03-01T09:00", "amount": 5}
USUAL |= {f"note{n}": "x" for n in range(6)}


@pytest.fixture(scope="module")
def graph():
    return open_graph([USUAL | {"txn_id": f"H{n}", "payee": f"c{n}"} for n in range(3)])


def shuffled(rng, number):
    return dict(rng.sample(list(USUAL.items()), len(USUAL)))


def with_a_key_of_its_own(rng, number):
    return USUAL | {f"key{number}": 1}


def with_some_notes(rng, number):
    return {key: cell for key, cell in USUAL.items() if key[:4] != "note" or rng.random() < 0.5}


def in_any_case(rng, number):
    return {rng.choice([key, key.upper()]): cell for key, cell in USUAL.items()}


@pytest.mark.parametrize("vary", [shuffled, with_a_key_of_its_own, with_some_notes, in_any_case])
def test_payments_are_read_as_one_block_however_their_keys_differ(graph, vary, monkeypatch):
    rng, calls, block = random.Random(1), [], BlockReader.block
    monkeypatch.setattr(BlockReader, "block", lambda *args: calls.append(1) or block(*args))
    records = [vary(rng, number) for number in range(200)]
    reading = RecordReader(InputSchema(graph)).read(records)
    assert (len(calls), reading.refused, len(reading.block)) == (1, {}, 200)
    assert reading.block.column(1).to_pylist() == ["b"] * 200


def test_too_many_keys_are_refused_with_their_limit(graph):
    with pytest.raises(InputError, match="17,011 columns, and the limit is 200"):
        Watcher(graph).add(USUAL | {f"key{n}": 1 for n in range(17_000)})
    with pytest.raises(InputError, match="1,111 different keys, and the limit is"):
        open_graph([USUAL | {f"key{n}": 1} for n in range(1100)])


def test_each_payment_has_its_own_time_of_day_and_needs_the_columns_of_the_filter():
    row = {"payer": "a", "payee": "b", "date": "2026-03-01", "clock": "10:00", "kind": "wire"}
    graph = open_graph(
        [row, row | {"clock": "11:30"}], keep=["none"], time="date", where=["kind = wire"]
    )
    whole, bare = row | {"date": "2026-03-01T07:00"}, {k: row[k] for k in row if k != "kind"}
    reading = RecordReader(InputSchema(graph)).read([whole, row, bare, row | {"kind": "cash"}])
    assert [time // 3_600_000_000 % 24 for time in reading.block.column(2).to_pylist()] == [7, 10]
    assert (reading.refused, reading.filtered_out) == ({2: "has no kind"}, 1)


@pytest.mark.parametrize("payee", [float("nan"), float("inf"), True, None, {}, "\ud800"], ids=ascii)
def test_what_is_no_id_is_no_account(graph, payee):
    with pytest.raises(InputError, match="in payee"):
        Watcher(graph).add(USUAL | {"payee": payee})
