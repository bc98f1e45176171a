"""Jobs that write tables, through real processes."""

import json
import os
import time
from pathlib import Path

import httpx
import pytest

import agis_core
from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.jobs.table_folder import Tables
from agis_core.tables.writing import read_parquet
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import answer
from tests.services.running import agis

FLOW = {"within": "30d", "order": "flow"}
ASKED = [
    ("matches", {"pattern": "ring-2..4", **FLOW}),
    ("matches", {"pattern": "a->b->c", "limit": 40_000, "format": "csv", **FLOW}),
    ("matches", {"pattern": "a->b->c", "sample": 50, "seed": 3, "format": "jsonl", **FLOW}),
    ("matches", {"pattern": "fan-in-4+", "within": "1d", "where": "amount > 30"}),
    ("matches", {"pattern": "a->b", "at": {"a": "nobody"}, "missing_ok": True}),
    ("features", {"patterns": ["ring-3", "fan-out-3+"], **FLOW}),
    ("features", {"by": "payment"}),
]
LONG = {"graph": "hub", "pattern": "3-star", "limit": 10**12, "timeout": 60}


@pytest.fixture(scope="module")
def graph(data_dir):
    catalog = Catalog(data_dir)
    return catalog.open(catalog.resolve("payments").version)


def downloaded(client, job, folder, **options):
    client.download(job.id, path := folder / "downloaded", **options)
    return path


def unfinished(cluster):
    folder = cluster.settings.get("tables_dir") or Path(cluster.settings["data_dir"], "tables")
    return [*folder.glob("unfinished/*/*")]


@pytest.mark.parametrize(("kind", "asked"), ASKED)
def test_a_job_writes_the_local_file(pipeline, graph, tmp_path, kind, asked):
    job = getattr(pipeline.client, f"submit_{kind}")("payments", **asked, wait=120)
    own = {name: value for name, value in asked.items() if name != "format"}
    local = tmp_path / f"local.{asked.get('format', 'parquet')}"
    about = json.loads(getattr(agis_core, kind)(graph, **own, out=local).schema.metadata[b"agis"])
    assert job.status == "exact" and job.fields["bytes"] == local.stat().st_size
    assert downloaded(pipeline.client, job, tmp_path).read_bytes() == local.read_bytes()
    assert all(job.fields[name] == about[name] for name in ("rows", "complete", "notes"))
    assert (about["rows"] > 0) != ("at" in asked) and not unfinished(pipeline)


def test_a_job_traces_as_the_library_does_or_says_why_not(pipeline, graph, tmp_path):
    client, start = pipeline.client, "amount > 5000 and time < 2026-01-10"
    job = client.submit_table("trace", "payments", start=start, least=0, wait=120)
    found = agis_core.Trace(read_parquet(downloaded(client, job, tmp_path)))
    local = agis_core.trace(graph, start, least=0)
    assert found.accounts.equals(local.accounts) and found.payments.equals(local.payments)
    assert len(found.payments) > 100 and found.html() == local.html()
    run = agis("trace", "payments", "amount < 0", "--submit", "--url", pipeline.url)
    assert run.code and "picks no payment" in run.err


def test_long_numbers_come_back_whole(pipeline, data_dir, tmp_path):
    amount, seed = str(2**256 - 1), 2**53 + 1
    (tmp_path / "tokens.csv").write_text(f"payer,payee,amount\nann,bob,{amount}\n")
    Catalog(data_dir).add("tokens", tmp_path / "tokens.csv")
    try:
        client, asked = pipeline.client, {"per": "payments", "wait": 120}
        job = client.submit("tokens", "a->b", examples=1, seed=seed, **asked)
        assert job.result.examples == [{"a": "ann", "b": "bob", "e1.amount": amount}]
        assert (job.result.seed, job.fields["as_text"]) == (seed, {"seed": str(seed)})
        job = client.submit_matches("tokens", "a->b", format="jsonl", **asked)
        assert json.loads(downloaded(client, job, tmp_path).read_text())["e1.amount"] == amount
    finally:
        Catalog(data_dir).remove("tokens")


def test_a_scan_has_the_local_cases_and_report(pipeline, graph, tmp_path):
    for rules in (None, ["ring-3", {"pattern": "ring-2", "within": "1d", "weight": 3}]):
        job = pipeline.client.submit_scan("payments", rules, limit=30, wait=120)
        cases = agis_core.scan(graph, rules, limit=30)
        assert read_parquet(downloaded(pipeline.client, job, tmp_path)).equals(cases.table)
        assert downloaded(pipeline.client, job, tmp_path, report=True).read_text() == cases.html()
    assert "scan: exact, 30 rows" in agis("status", job.id, "--url", pipeline.client.url).out
    assert "30 rows" in agis("jobs", "--url", pipeline.client.url).out


def test_the_commands_print_the_same_on_the_pipeline(pipeline, data_dir):
    for words in (["matches", "payments", "ring-3"], ["scan", "payments", "--limit", 20]):
        local = agis(*words, "--within", "9d", "--data-dir", data_dir)
        remote = agis(*words, "--within", "9d", "--submit", "--url", pipeline.client.url)
        assert (remote.code, remote.out) == (0, local.out) and len(local.out) > 200


def test_a_scan_on_the_pipeline_is_measured_as_a_local_one(pipeline, graph, data_dir, tmp_path):
    (first,) = agis_core.scan(graph, limit=1)
    (known := tmp_path / "known.csv").write_text("\n".join(["account", "nobody", *first.accounts]))
    words = ("scan", "payments", "--limit", 20, "--truth", known)
    remote = agis(*words, "--submit", "--url", pipeline.client.url)
    assert remote.out == agis(*words, "--data-dir", data_dir).out
    assert "known accounts (100%)" in remote.out and "'nobody'" in remote.err


@pytest.mark.parametrize("options", [FLOW, {}], ids=["shuffled", "rewired"])
def test_a_baseline_is_the_local_one(pipeline, expected, options):
    request = {"graph": "payments", "pattern": "ring-3", "baseline": 3, "seed": 1, **options}
    job = pipeline.client.submit(**request, wait=120)
    assert answer(job.fields) == expected(request) and len(job.result.baseline.counts) == 3


def test_what_has_no_table_says_why(pipeline, tmp_path):
    client = pipeline.client
    refused = client.submit_matches("hub", "4-star", wait=60)
    assert refused.status == "failed" and "too many to list" in refused.fields["reason"]
    listing = client.submit_matches("payments", "ring-2", limit=1, wait=60)
    for job, report, words in (
        (refused, False, "its status is failed"),
        (client.submit("payments", "ring-2", wait=60), False, "writes no table"),
        (listing, True, "is no scan"),
    ):
        with pytest.raises(InputError, match=words):
            downloaded(client, job, tmp_path, report=report)
    assert not [*tmp_path.iterdir()]
    with pytest.raises(InputError, match="no column of numbers 'fee'"):
        client.submit_scan("payments", amount="fee")
    reply = httpx.get(f"{client.url}/v1/jobs/{listing.id}/table", trust_env=False)
    assert (
        reply.headers["content-disposition"]
        == f'attachment; filename="matches-{listing.id}.parquet"'
    )


def test_a_cancelled_job_leaves_no_files(pipeline):
    job = pipeline.client.submit_matches(**LONG)
    eventually(lambda: unfinished(pipeline))
    assert pipeline.client.cancel(job.id).status == "cancelled"
    eventually(lambda: not unfinished(pipeline))


def test_a_table_survives_faults_and_keeps_to_its_limits(tmp_path, data_dir, graph):
    limits = {"tables_dir": tmp_path / "t", "max_table_size": "100M", "keep_tables_size": 1}
    with Cluster(tmp_path, data_dir, workers=2, aggregators=2, **limits) as cluster:
        client, asked = cluster.client, {"pattern": "a-b-c-d", "within": "2d", "limit": 300_000}
        job = client.submit_matches("payments", **asked)
        eventually(lambda: unfinished(cluster))
        cluster.kill(cluster.workers[0], cluster.leader())
        assert client.wait(job.id, 120).status == "exact"
        local = agis_core.matches(graph, **asked)
        assert read_parquet(downloaded(client, job, tmp_path)).equals(local)
        large = client.submit_matches(**LONG, wait=120)
        assert large.status == "failed" and "AGIS_MAX_TABLE_SIZE" in large.fields["reason"]
        newer = client.submit_matches("payments", "ring-2", wait=60)
        eventually(lambda: [path.name for path in tmp_path.glob("t/*/*")] == [newer.id])
        with pytest.raises(InputError, match="The table is gone"):
            downloaded(client, job, tmp_path)


def test_old_tables_are_deleted_and_nothing_else_is(tmp_path):
    tables, ages = Tables(tmp_path, 100, 100), {"a" * 20: 5, "b" * 20: 500, "notes": 500}
    for name, age in ages.items():
        tables.finished(name).mkdir(parents=True)
        os.utime(tables.finished(name), (time.time() - age,) * 2)
    tables.drop_finished(60)
    assert sorted(path.name for path in tmp_path.glob("*/*")) == ["a" * 20, "notes"]
