"""The kinds of Redis server that an operator may bring."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import redis

from agis_services.listening import free_port
from agis_services.supervisor.embedded import server_binary
from agis_services.supervisor.process import AGIS, Process, stop_all
from agis_workers.shared import keys
from agis_workers.shared.broker import celery_app
from agis_workers.shared.connection import connect
from agis_workers.shared.server import COMMANDS
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import ENDLESS, SMALL, answer

PASSWORD, ENCODED = "p@ss/w:rd#1", "p%40ss%2Fw%3Ard%231"
ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("AGIS_TEST_REDIS") or server_binary()
MANUAL = (ROOT / "docs/deployment.md").read_text()
LEAST_ACL = re.search(r"```acl\n(.*?)```", MANUAL, re.S)[1].split()


def server(binary, folder, **config):
    config = {"port": 0, "bind": "127.0.0.1", "dir": folder, "requirepass": PASSWORD} | config
    flags = [text for name, value in config.items() for text in (f"--{name}", str(value))]
    return Process("redis", [binary, *flags])


@pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("openssl")),
    reason="it needs openssl, and a redis-server with TLS",
)
def test_redis_over_tls_works_and_its_certificate_is_checked(tmp_path, data_dir, expected):
    certificate, key, port = tmp_path / "cert.pem", tmp_path / "key.pem", free_port()
    make = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *files], check=True, capture_output=True)
    tls = {"tls-port": port, "tls-cert-file": certificate, "tls-key-file": key}
    process = server("redis-server", tmp_path, **tls, **{"tls-auth-clients": "no"})
    untrusting = f"rediss://:{ENCODED}@127.0.0.1:{port}/2"
    url = f"{untrusting}?ssl_ca_certs={certificate}"

    with Cluster(tmp_path, data_dir, redis_server=(process, url)) as cluster:
        assert answer(cluster.client.submit(**SMALL, wait=60).fields) == expected(SMALL)
        for refused in (untrusting, url.replace("127.0.0.1", "localhost")):
            with pytest.raises(redis.ConnectionError, match="certificate verify failed"):
                connect(refused).ping()
            with pytest.raises(redis.ConnectionError, match="certificate verify"):
                celery_app(refused).connection_for_read().channel()


def test_a_careless_server_on_a_socket_gets_warnings_and_a_newer_format_is_refused(
    tmp_path, data_dir, expected
):
    with tempfile.TemporaryDirectory() as short:  # a socket's path has a low limit
        config = {"unixsocket": f"{short}/r.sock", "maxmemory-policy": "allkeys-lru"}
        process = server(BINARY, tmp_path, **config)
        url = f"unix://:{ENCODED}@{short}/r.sock?db=1"
        with Cluster(tmp_path, data_dir, redis_server=(process, url)) as cluster:
            assert answer(cluster.client.submit(**SMALL, wait=60).fields) == expected(SMALL)
            for warning in ("persistence off", "may evict"):
                services = {record["service"] for record in cluster.events(warning)}
                assert services == {"api", "aggregator", "worker"}

            assert "refused the password" in refusal(url.replace(ENCODED, "wrong"))
            cluster.redis.set(keys.FORMAT, keys.FORMAT_VERSION + 1)
            assert "upgrade AGIS" in refusal(url)


def test_the_documented_acl_is_what_is_probed_and_covers_every_script():
    def called(paths):
        sources = "".join(path.read_text() for path in paths)
        return {f"+{command.lower()}" for command in re.findall(r"call\('(\w+)'", sources)}

    of_upkeep = set((ROOT / "workers").rglob("upkeep/*.lua"))  # which no service runs
    probed = {f"+{line.split()[0]}" for line in COMMANDS}
    assert {word for word in LEAST_ACL if word[0] == "+"} == probed | {"+script|load"}
    assert set() < called(set((ROOT / "workers").rglob("*.lua")) - of_upkeep) <= probed
    further = re.findall(r"\+\w+", (ROOT / "docs/upkeep.md").read_text())
    assert set() < called(of_upkeep) <= probed | set(further)


def test_the_least_acl_will_do_whatever_the_url_and_celerys_variables_say(
    tmp_path, data_dir, expected, monkeypatch
):
    nowhere = f"redis://127.0.0.1:{free_port()}"
    for name in ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_RESULT_BACKEND"):
        monkeypatch.setenv(name, nowhere)
    with Cluster(tmp_path, data_dir, workers=0, aggregators=0, max_queue=1) as cluster:
        cluster.redis.execute_command(*LEAST_ACL)
        url = cluster.server_url.replace(f":{cluster.password}", "agis:PASSWORD")
        cluster.reconfigure(redis_url=f"{url}?protocol=3&decode_responses=true")
        cluster.add_aggregator()
        cluster.add_worker()
        cluster.await_ready()
        job = cluster.client.submit(**SMALL, name="named", wait=60)
        assert answer(job.fields) == expected(SMALL)
        assert next(cluster.client.results(after="0")).id == cluster.client.jobs()[0].id
        endless = cluster.client.submit(**ENDLESS)
        assert cluster.http.post("/v1/jobs", json=SMALL).status_code == 429
        eventually(lambda: cluster.metrics()["agis_refusals_total{429}"] == 1)
        assert cluster.client.cancel(endless.id).status == "cancelled"
        assert {entry["object"] for entry in cluster.redis.acl_log(100)} <= {
            "info",
            "client|setinfo",
        }
        assert len(cluster.events("lacks +info")) == 3
        assert not cluster.events("not answering")

        cluster.kill(cluster.api, *cluster.aggregators, *cluster.workers)
        for withheld, named in [
            (["resetchannels", "-xadd"], "the channel &agis:updates, +xadd;"),
            (["resetkeys", "~agis:job:*"], "needs the keys ~agis:*;"),
            (["-evalsha"], "'evalsha' command"),
        ]:
            cluster.redis.execute_command(*LEAST_ACL, *withheld)
            assert named in refusal(url)


@pytest.mark.parametrize("database", [0, 1])
def test_cluster_mode_is_refused_by_name(tmp_path, database):
    config = {"port": (port := free_port()), "cluster-port": free_port(), "cluster-enabled": "yes"}
    (process := server(BINARY, tmp_path, **config)).start()
    try:
        with connect(url := f"redis://:{ENCODED}@127.0.0.1:{port}") as client:
            eventually(client.ping)
        assert "cluster mode" in refusal(f"{url}/{database}")
    finally:
        stop_all([process])


def refusal(url):
    command = [*AGIS, "aggregator", "--metrics-port", "0", "--redis-url", url]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    return run.stderr
