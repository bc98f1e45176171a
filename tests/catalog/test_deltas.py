"""A graph that grows by deltas, against one that is prepared afresh from a list of its rows."""

import errno
import json
import os
import random
from datetime import datetime, timedelta
from itertools import count as counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from agis_core import AgisError, InputError, Watcher, count, open_graph
from agis_core.catalog import compacting
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.graph import folders
from agis_core.graph.deltas import DeltaGraph
from agis_core.graph.payments import payments_of
from agis_core.graph.recent import find_horizon
from agis_core.live.alerting import count_anchored
from agis_core.live.live_graph import LiveGraph
from agis_core.live.watch import Watch
from agis_core.payments.rows import rows_of
from agis_core.prepare.appending import delta_keys, revision, stored_index
from agis_core.prepare.appending.admission import Admission
from agis_core.prepare.appending.changes import PAYMENTS, REPLACEMENTS, Change
from agis_core.prepare.appending.corrections import read_accounts, read_voids
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.records import RecordReader
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.services.running import agis

START = datetime(2020, 1, 1)
RESOURCES = Resources.of(threads=1)
QUERIES = [
    ("ring-2..4", {"order": "flow", "within": "3d"}),
    ("a->b->c", {"per": "payments", "where": ["amount > 30", "b.status = 'blocked'"]}),
    ("b->a->c; !c->b", {"per": "payments", "where": ["c.risk > 2"]}),
    ("a->b:shop", {"per": "payments"}),
]


@pytest.fixture(autouse=True)
def catalog(tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(revision, "SMALL_BASE", 0)
    monkeypatch.setattr(revision, "MOST_FILES", 4)
    monkeypatch.setattr(stored_index, "LEAST_KEPT", 0)
    return Catalog()


class Bank:
    """Makes each change to a named graph, and to plain lists of its payments and accounts."""

    def __init__(self, catalog, seed):
        self.catalog, self.rng, self.numbers = catalog, random.Random(seed), counter()
        self.id_of = str if seed % 2 else "T{}".format
        self.hour, self.accounts, self.days, self.gone = 0, 12, None, []
        self.rows = {row["txn_id"]: row for row in self.payments(300)}
        self.facts = {
            f"A{n}": {"kind": ["shop", "person"][n % 2], "status": "blocked", "risk": str(n % 5)}
            for n in (0, 1, 2, 3, 20, 21)
        }
        self.add("g")

    def add(self, name):
        blank = dict.fromkeys(column for own in self.facts.values() for column in own)
        labels = pa.Table.from_pylist([{"id": a} | blank | own for a, own in self.facts.items()])
        options = ReadOptions(labels=labels, label_column="kind", id_column="id")
        self.catalog.add(name, pa.Table.from_pylist(list(self.rows.values())), options, RESOURCES)
        return self.graph(name)

    def graph(self, name="g"):
        return self.catalog.open(self.catalog.resolve(name).version)

    def payments(self, size, late=0):
        """With a hub, and ties."""
        rng, rows = self.rng, []
        for _ in range(size):
            self.hour += rng.random() < 0.5
            ends = rng.sample(range(1, self.accounts), 2)
            ends[rng.randrange(2)] *= rng.random() < 0.7
            time = START + timedelta(hours=self.hour - rng.randrange(late + 1))
            row = {"txn_id": self.id_of(next(self.numbers)), "time": time.isoformat()}
            row |= {"payer": f"A{ends[0]}", "payee": f"A{ends[1]}"}
            rows.append(row | {"amount": f"{rng.randrange(1, 99)}.5"})
        return rows

    def changing(self):
        return appending(self.catalog, "g", RESOURCES)

    def correct(self, read):
        change = read(InputSchema(self.graph()))
        with self.changing() as changing:
            return change, changing.correct([change])

    def send(self, kind, rows):
        return self.correct(lambda inputs: Change(kind, RecordReader(inputs).read(rows).block))

    def append(self):
        self.accounts += self.rng.random() < 0.6
        rows = self.payments(self.rng.randrange(1, 30), self.rng.choice([0, 0, 200]))
        repeats = self.rng.sample(list(self.rows.values()), 2)
        again = [self.gone.pop()] if self.gone else []
        rows += [row for row in again if row["txn_id"] not in self.rows]
        change, done = self.send(PAYMENTS, repeats + rows)
        assert done.added == len(rows)
        self.rows |= {row["txn_id"]: row for row in rows}
        return change, done

    def void(self):
        ids = self.rng.sample(list(self.rows), 3) + list(self.rows)[-2:]
        change, done = self.correct(lambda inputs: read_voids(inputs, [*ids, "unknown"]))
        assert done.voided == len(set(ids))
        self.gone += [self.rows.pop(id_) for id_ in dict.fromkeys(ids)]
        return change, done

    def replace(self):
        ids = dict.fromkeys([self.rng.choice(list(self.rows)), *list(self.rows)[-2:]])
        rows = [self.payments(1)[0] | {"txn_id": id_} for id_ in ids]
        self.rows |= {row["txn_id"]: row for row in rows}
        return self.send(REPLACEMENTS, rows)

    def patch(self):
        rng = self.rng
        choices = {"status": ["blocked", "open", None], "risk": ["1", "4", "2.5"]}
        choices |= {"kind": ["shop", "person", "bank"], "town": ["Oslo"]}
        columns = rng.choices(list(choices), [6, 6, 3, 1], k=4)
        given = [{"id": f"A{rng.randrange(30)}", n: rng.choice(choices[n])} for n in columns]
        for account in given:
            own = self.facts.setdefault(account["id"], {})
            own |= {name: value for name, value in account.items() if name != "id"}
        return self.correct(lambda inputs: read_accounts(inputs, given))

    def keep(self):
        self.days = self.rng.choice([None, 4, 5])
        with self.changing() as changing:
            return None, changing.keep(self.days)

    def compact(self):
        """While other changes come."""
        if isinstance(graph := self.graph(), DeltaGraph):
            self.step(self.append)
            with self.catalog.merging(graph.outline, RESOURCES) as merged:
                self.step(self.void)
                with self.changing() as changing:
                    changing.rebase(graph.outline, merged)
        return None, None

    def step(self, action):
        change, done = action()
        if done and self.days:
            times = np.array([row["time"] for row in self.rows.values()], "M8[us]").astype(np.int64)
            column = payments_of(self.graph().outline).schema.time
            horizon = find_horizon(self.days, column, [times], len(times)).start
            old = [id_ for id_, time in zip(self.rows, times, strict=True) if time < horizon]
            assert done.dropped == len(old)
            self.gone += [self.rows.pop(id_) for id_ in old]
        return change, done


def contents(graph):
    """Its payments in their stored order, and the facts of the accounts that have payments."""
    payments, rows = payments_of(graph), rows_of(graph)
    places = list(range(rows.payments))
    ends = list(zip(rows.payers(places).tolist(), rows.payees(places).tolist(), strict=True))
    ids, facts = [graph.id_of(vertex) for vertex in rows.vertices], {}
    for account in {account for pair in ends for account in pair}:
        label = graph.base.labels[rows.vertices[account]]
        given = {name: text for name, text in payments.shown_account(account) if text}
        given["risk"] = float(given.get("risk", -1))
        facts[ids[account]] = given, graph.label_names[label] if label >= 0 else None
    paid = [(ids[a], ids[b], dict(payments.shown_row(at))) for at, (a, b) in enumerate(ends)]
    return paid, facts


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 2))))
def test_any_mix_of_changes_gives_the_graph_that_preparing_afresh_does(catalog, seed):
    bank = Bank(catalog, seed)
    actions = [bank.append] * 4 + [bank.void, bank.replace, bank.patch, bank.keep, bank.compact]
    live, with_deltas = LiveGraph(bank.graph()), 0
    for step in range(1, 41):
        change, done = bank.step(bank.rng.choice(actions))
        if change and not done.dropped:
            live.change(change)
        else:
            live = LiveGraph(bank.graph())
        if step % 8:
            continue
        grown, fresh = bank.graph(), bank.add("fresh")
        with_deltas += isinstance(grown, DeltaGraph)
        for pattern, options in QUERIES:
            for anchor in ("A0", "A5", f"A{bank.accounts - 1}"):
                asked = options | {"at": {"a": anchor}}
                truth = count(fresh, pattern, method="exact", missing_ok=True, **asked).estimate
                assert count(grown, pattern, missing_ok=True, **asked).estimate == truth
                watch = Watch.of({"pattern": pattern, **asked})
                assert count_anchored(live, watch, 0).matches == truth
        assert not catalog.merged(grown.version), "an anchored count merges nothing"
        if step % 16 == 8:
            assert contents(grown) == contents(fresh)
        catalog.reclaim([])
    assert with_deltas


def test_appends_alone_merge_into_the_version_of_all_the_rows_and_so_give_its_estimates(catalog):
    bank = Bank(catalog, 0)
    first = bank.graph().version
    for _ in range(12):
        bank.append()
    grown, fresh, entry = bank.graph(), bank.add("fresh"), catalog.resolve("g")
    assert (entry.vertices, entry.edges) == (fresh.vertices, fresh.edges)
    assert grown.outline.deltas.base == first and len(grown.outline.deltas.files) <= 4
    for options in ({}, {"order": "flow", "within": "3d"}):
        ours, theirs = (
            count(each, "ring-4", method="sample", seed=1, **options) for each in (grown, fresh)
        )
        assert ours.estimate == theirs.estimate > 0 and ours.graph_version == grown.version
    assert agis("info", "g", "--verify").code == 0
    assert agis("graph", "add", "copy", "g", "--json").json[0]["version"] == fresh.version
    assert agis("graph", "compact", "g").code == 0
    assert catalog.resolve("g").version == fresh.version
    log = agis("graph", "log", "g", "--json").json
    assert [each["action"] for each in log] == ["add", *["correct"] * 12, "compact"]
    assert sum(each["added"] for each in log) == len(bank.rows)
    assert count(open_graph(f"g@{first[:8]}"), "a->b", per="payments").estimate == 300
    catalog.reclaim([])
    assert not list((catalog.folder / "deltas").iterdir())
    with pytest.raises(InputError, match="reclaimed"):
        open_graph(f"g@{first[:8]}")


def test_an_append_writes_only_its_own_rows_and_keep_writes_none(catalog):
    bank = Bank(catalog, 0)
    bank.rows |= {row["txn_id"]: row for row in bank.payments(20_000)}
    base = bank.add("g").folder

    def written(action):
        before = folders.size_of(catalog.folder) - folders.size_of(base)
        done = action()[1]
        return folders.size_of(catalog.folder) - folders.size_of(base) - before, done

    assert written(bank.append)[0] < 10_000
    bank.rng.choice = lambda _: 5
    size, done = written(bank.keep)
    assert size < 10_000 and done.dropped > 19_000


def test_the_deltas_are_asked_about_repeats_conflicts_and_spellings(catalog, tmp_path):
    def append(text):
        (tmp_path / "in.csv").write_text(header + text)
        return agis("graph", "append", "g", str(tmp_path / "in.csv"))

    many = "".join(f"a,b,{n},x{n}\n" for n in range(100))
    for header in ("src,dst,time,note\n", "src,dst,time,id\n"):
        (tmp_path / "in.csv").write_text(header + many)
        assert agis("graph", "add", "g", str(tmp_path / "in.csv")).code == 0
        assert append("007,c,1,p\n").code == append("c,d,2,q\n").code == 0
        assert "every payment" in append("007,c,1,p\na,b,1,x1\n").err
        assert "'7' and the graph has '007'" in append("7,e,3,r\n").err
    assert "id 'p' of another payment" in append("007,c,2,p\n").err
    graph = catalog.open(catalog.resolve("g").version)
    assert isinstance(graph, DeltaGraph)
    inputs = InputSchema(graph)
    records = [{"src": "c", "dst": "d", "time": t, "id": i} for t, i in ((2, "q"), (9, "p"))]
    block = RecordReader(inputs).read(records).block
    assert list(Admission(graph, inputs, checks_times=False).refusals(block)) == [1]
    assert agis("count", "g", "a->b", "--per", "payments", "--at", "a=007").code == 0
    assert "no vertex" in agis("count", "g", "a->b", "--per", "payments", "--at", "a=008").err
    watcher = Watcher(graph)
    watcher.watch("rings", "ring-3")
    assert watcher.add({"src": "d", "dst": "007", "time": 4, "id": "s"})[0].matches == 1


def test_a_file_may_replace_payments(catalog, tmp_path):
    bank = Bank(catalog, 0)
    rows = [*bank.payments(2), bank.rows["T7"]]
    rows[0]["txn_id"] = "T5"
    (file := tmp_path / "booked.jsonl").write_text("\n".join(map(json.dumps, rows)))
    assert "of another payment" in agis("graph", "append", "g", file).err
    assert "replaced 1 payment" in agis("graph", "append", "g", file, "--replace").err
    bank.rows |= {row["txn_id"]: row for row in rows}
    assert contents(bank.graph()) == contents(bank.add("fresh"))


def test_the_hashes_that_deltas_hold_stay_as_they_are():
    hashes = delta_keys._hashed(pa.array(["A1", "a longer id"]), delta_keys.ID)
    assert hashes.tolist() == [7675462503808425648, 8046270118413841045]


class Crash(BaseException):
    pass


@pytest.mark.parametrize("fault", [Crash(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("action", ["append", "compact"])
def test_a_fault_at_any_write_leaves_the_old_version_or_the_new(
    catalog, monkeypatch, fault, action
):
    bank, fsync = Bank(catalog, 0), os.fsync
    bank.append()
    block = RecordReader(InputSchema(bank.graph())).read(bank.payments(5)).block
    before = catalog.resolve("g").version, len(catalog.log("g"))

    def failing(descriptor):
        if next(calls) == fatal:
            raise fault
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)
    for fatal in counter():
        calls = counter()
        try:
            if action == "compact":
                compacting.compact(catalog, "g", RESOURCES)
            else:
                with bank.changing() as changing:
                    changing.correct([Change(PAYMENTS, block)])
        except (Crash, AgisError) as error:
            assert isinstance(error, Crash) or "No space left" in str(error)
        calls = counter(fatal + 1)
        catalog.reclaim([])
        if (catalog.resolve("g").version, len(catalog.log("g"))) != before:
            break
        assert Catalog().open(before[0]).outline.deltas.payments == len(bank.rows)
    assert fatal > 3 and len(catalog.log("g")) == before[1] + 1
    held = count(Catalog().open(catalog.resolve("g").version), "a->b", per="payments").estimate
    assert held == len(bank.rows) + 5 * (action == "append")
    assert not list(catalog.folder.glob(".agis-staging*"))


def test_renewed_rates_outlast_later_deltas_and_a_compaction(catalog, tmp_path):
    def append(time, **changes):
        rows = [{"src": "a", "dst": "b", "time": time, "amount": 10, "currency": "USD"}]
        with appending(catalog, "g", RESOURCES) as changing:
            changing.append(rows, changes, again=False)

    rows = [{"src": "a", "dst": "b", "time": n, "amount": 1, "currency": "USD"} for n in range(9)]
    catalog.add("g", rows, ReadOptions(rates={"USD": 2}, base="EUR"))
    append(10)
    earlier = catalog.open(catalog.resolve("g").version).outline
    append(11, rates={"USD": 3}, base="EUR")
    with catalog.merging(earlier, RESOURCES) as merged, appending(catalog, "g", RESOURCES) as own:
        own.rebase(earlier, merged)
    append(12)
    assert catalog.deltas_of(catalog.resolve("g").version).base == merged.version
    assert count(open_graph("g"), "a->b", per="payments", where="amount = 30").estimate == 2


def test_a_damaged_delta_is_refused(catalog):
    Bank(catalog, 0).append()
    (path,) = (catalog.folder / "deltas").iterdir()
    path.write_bytes(path.read_bytes().replace(b"A1", b"A2"))
    with pytest.raises(InputError, match="damaged"):
        open_graph("g")


def test_a_host_that_cannot_write_to_the_catalog_merges_for_itself(catalog, monkeypatch):
    bank, make_folder = Bank(catalog, 0), Path.mkdir
    bank.append()

    def refusing(folder, *args, **options):  # permissions do not stop root
        if catalog.folder in folder.parents:
            raise OSError(errno.EROFS, "Read-only file system")
        make_folder(folder, *args, **options)

    monkeypatch.setattr(Path, "mkdir", refusing)
    assert count(open_graph("g"), "a->b", per="payments").estimate == len(bank.rows)
    assert not catalog.merged(bank.graph().version)


def test_a_column_may_first_appear_in_later_payments(catalog, tmp_path):
    def fees(graph):
        asked = ("fee > 1", "channel = 'web'", "fee is null")
        return [count(graph, "a->b", per="payments", where=each).estimate for each in asked]

    bank = Bank(catalog, 0)
    bank.append()
    inputs, rows = InputSchema(bank.graph()), bank.payments(5)
    records = [rows[0] | {"fee": 2.5, "trace": {}}, rows[1], rows[2] | {"fee": "none"}, rows[3]]
    # All are read for a version that lacks the column, as a feed's are.
    blocks = [RecordReader(inputs).read(own).block for own in (records[:2], records[2:])]
    live, aside = LiveGraph(bank.graph()), []
    assert [each.conflicts for each in live.add(blocks)] == [[], [0]]
    with bank.changing() as changing:
        done = changing.fold([Change(PAYMENTS, each) for each in blocks], "1-0", 4, aside.extend)
    assert done.added == 3 and done.notes == ["g has a new column, fee."]
    assert [(each.place, each.payment["fee"]) for each in aside] == [(2, "none")]
    assert "'none' in fee, which is no number" in aside[0].problem
    header = ",".join(rows[4])
    (file := tmp_path / "more.csv").write_text(
        f"channel,{header}\nweb,{','.join(rows[4].values())}"
    )
    assert "new column, channel" in agis("graph", "append", "g", str(file)).err
    bank.send(PAYMENTS, bank.payments(1))
    bank.send(PAYMENTS, [bank.payments(1)[0] | {"fee": 7.5, "channel": "web"}])
    assert fees(bank.graph()) == [2, 2, len(bank.rows) + 4]
