import tracemalloc
from random import Random

import pyarrow as pa
import pytest

from agis_core import InputError, Watcher, count, open_graph
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.live import alerting
from agis_core.prepare.appending.changes import PAYMENTS, Change
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.records import RecordReader
from agis_core.resources import Resources


def paid(payer, payee, time, amount=1):
    return {"payer": payer, "payee": payee, "time": time, "amount": amount}


def watcher_of(payments, pattern, **options):
    watcher = Watcher(open_graph(pa.Table.from_pylist(payments)))
    watcher.watch("w", pattern, **options)
    return watcher


def test_a_payment_into_a_hub_says_at_least_and_the_next_is_exact():
    spokes = [paid(f"p{n}", "hub", n) for n in range(300)]
    history = [*spokes, paid("a", "x", 1), paid("b", "x", 2)]
    payments = [paid("new", "hub", 300), paid("c", "x", 301)]
    whole, _ = watcher_of(history, "fan-in-3", within=999).add(payments)
    assert (whole.matches, whole.at_least) == (300 * 299 // 2, False)
    capped, small = watcher_of(history, "fan-in-3", within=999, max_work=20_000).add(payments)
    assert capped.at_least and 0 < capped.matches < whole.matches
    assert (small.matches, small.at_least) == (1, False)
    one_by_one = watcher_of(history, "fan-in-3", within=999, max_work=20_000)
    assert [alert for each in payments for alert in one_by_one.add(each)] == [capped, small]


def test_a_late_payment_is_not_searched_through_a_hub_further_on():
    spokes = [paid(f"p{n}", "hub", 5) for n in range(20_000)]
    spokes += [paid("hub", f"q{n}", 15) for n in range(20_000)]
    history = [*spokes, paid("hub", "a", 10), paid("b", "hub", 10), paid("y", "z", 30)]
    watcher = watcher_of(history, "ring-6", order="flow", within=99, max_work=500_000)
    assert watcher.add([paid("a", "new", 20), paid("other", "b", 1)]) == []


def test_a_hub_in_the_middle_of_one_path_costs_a_scatter_gather_little():
    spokes = [paid(f"p{n}", "hub", 5) for n in range(500)]
    spokes += [paid("hub", f"q{n}", 15) for n in range(500)]
    watcher = watcher_of(spokes, "scatter-gather-3+", order="flow", within=99, max_work=1000)
    assert watcher.add([paid("hub", "new", 20), paid("other", "hub", 1)]) == []


def test_a_wide_fan_alerts_at_its_width_and_never_again():
    watcher = watcher_of([paid("a", "b", 0)], "fan-in-2000+", within=5000)
    (alert,) = watcher.add([paid(f"p{n}", "hub", n) for n in range(9000)])
    assert (alert.sequence, alert.matches, alert.at_least) == (2000, 1, False)
    (example,) = alert.examples
    assert len(example["payments"]) + example["arms_left_out"] == 2000


def test_one_bad_payment_keeps_all_of_its_call_out():
    watcher = watcher_of([paid("a", "b", 1), paid("b", "c", 2)], "ring-3", order="flow")
    with pytest.raises(InputError, match=r"payments\[1\] has 'soon' in time"):
        watcher.add([paid("c", "a", 3), paid("c", "a", "soon")])
    assert [alert.sequence for alert in watcher.add(paid("c", "a", 3))] == [1]


@pytest.mark.parametrize("ids", [("a", "b", "c"), (1, 2, 2.5), (10**20, 10**20 + 1, 10**20 + 2)])
@pytest.mark.parametrize(
    "change",
    [{"amount": 1.5}, {"amount": 2}, {"time": 7.25}, {"payer": "z"}, {"payee": "a"}, {"kind": "y"}],
    ids=str,
)
def test_a_known_id_is_a_repeat_only_with_the_same_values(ids, change):
    history = [paid("a", "b", 7) | {"kind": "x", "TxnID": str(ids[0])}]
    stored, fresh, new = (history[0] | {"TxnID": id_} for id_ in ids)
    watcher = watcher_of(history, "a->b", per="payments")
    assert len(watcher.add([fresh, fresh | {"amount": "1.0"}, stored])) == 1
    for payment in (stored, fresh, new):
        with pytest.raises(InputError, match=rf"payments\[1\] .* whose {min(change)} differs"):
            watcher.add([new, payment | change])
    assert [alert.sequence for alert in watcher.add([new, fresh, stored, new])] == [4]


ODD_VALUES = [
    *("", " ", "\0", "\ud800", "é", "x" * 2000, "=1+1", "-", "NaN", "inf", "0x10", "1,5", "--1"),
    *("1e400", "1e-400", "1e99999999999", "9" * 400, "0." + "0" * 400 + "1", "-0", "1e18"),
    *("9999-12-31", "0001-01-01", "0000-00-00", "2026-02-30", "2026-03-01T25:00", "1969-01-01"),
    *(None, True, [], {}, b"a", float("nan"), float("inf"), 1e308, 5e-324, -(2**63), 2**64),
]


@pytest.mark.parametrize("time", ["2026-03-01T09:00", 1_772_355_600, 5])
def test_whatever_is_accepted_can_be_matched_and_folded(time, tmp_path):
    """One payment that could not be would hold up all those behind it."""
    catalog, usual = Catalog(tmp_path), paid("a", "b", time) | {"kind": "wire", "id": 0}
    catalog.add("g", pa.Table.from_pylist([usual, usual | {"payer": "c", "id": 1}]))
    graph = catalog.open(catalog.resolve("g").version)
    reader, watcher, blocks, alerts = RecordReader(InputSchema(graph)), Watcher(graph), [], []
    watcher.watch("w", "a->b", per="payments")
    odd = [{column: value} for column in usual for value in ODD_VALUES]
    for number, change in enumerate(odd, 2):
        reading = reader.read([payment := usual | {"id": number} | change])
        assert bool(reading.block) != bool(reading.refused), change
        if reading.block:
            blocks.append(reading.block)
            alerts += watcher.add(payment)
    changes = [Change(PAYMENTS, block) for block in blocks]
    with appending(catalog, "g", Resources()) as change:
        version = change.fold(changes, "1-0", len(blocks), pytest.fail).entry.version
    assert count(catalog.open(version), "a->b", per="payments").estimate == 2 + len(alerts) > 50


def test_a_flood_is_searched_in_chunks_and_gives_the_same_alerts(monkeypatch):
    chance, sizes, search = Random(1), [], alerting._search
    payments = [paid(*chance.sample("abcdefghijklmnop", 2), time) for time in range(300)]

    def alerts():
        watcher = watcher_of(payments[:9], "ring-3", order="flow", within=50)
        watcher.watch("all", "a->b", per="payments")
        watcher.watch("fans", "fan-in-4+", within=20)
        watcher.watch("splits", "scatter-gather-2+", within=40)
        return watcher.add(payments[9:])

    def noting(*arguments):
        sizes.append(len((found := search(*arguments)) or ()))
        return found

    whole = alerts()
    monkeypatch.setattr(alerting, "MOST_HELD", 60)
    monkeypatch.setattr(alerting, "_search", noting)
    assert alerts() == whole and max(sizes) <= 60
    assert {alert.watch for alert in whole} == {"w", "all", "fans", "splits"}


def test_watches_with_open_widths_share_the_arrays_that_they_search_in():
    watcher = watcher_of([paid("a", "b", 0)], "fan-in-2+", within=9)
    watcher.add(paid("c", "d", 1))
    tracemalloc.start()
    try:
        for number in range(20):
            watcher.watch(f"w{number}", "fan-in-2+", within=10 + number)
        assert len(watcher.add(paid("e", "b", 2))) == 21
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 20 << 20
