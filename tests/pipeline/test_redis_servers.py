"""The kinds of Redis server that an operator may bring."""

import os
import shutil
import subprocess
import tempfile

import pytest
import redis

from agis_services.listening import free_port
from agis_services.supervisor.embedded import server_binary
from agis_services.supervisor.process import AGIS, Process
from agis_workers.shared import keys
from agis_workers.shared.broker import Sender
from agis_workers.shared.connection import connect
from tests.pipeline.cluster import Cluster
from tests.pipeline.graphs import SMALL, answer

PASSWORD, ENCODED = "p@ss/w:rd#1", "p%40ss%2Fw%3Ard%231"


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
                Sender(refused)


def test_a_careless_server_on_a_socket_gets_warnings_and_a_newer_format_is_refused(
    tmp_path, data_dir, expected
):
    with tempfile.TemporaryDirectory() as short:  # a socket's path has a low limit
        config = {"unixsocket": f"{short}/r.sock", "maxmemory-policy": "allkeys-lru"}
        process = server(os.environ.get("AGIS_TEST_REDIS") or server_binary(), tmp_path, **config)
        url = f"unix://:{ENCODED}@{short}/r.sock?db=1"
        with Cluster(tmp_path, data_dir, redis_server=(process, url)) as cluster:
            assert answer(cluster.client.submit(**SMALL, wait=60).fields) == expected(SMALL)
            for warning in ("persistence off", "may evict"):
                services = {record["service"] for record in cluster.events(warning)}
                assert services == {"api", "aggregator", "worker"}

            assert "refused the password" in refusal(url.replace(ENCODED, "wrong"))
            cluster.redis.set(keys.FORMAT, keys.FORMAT_VERSION + 1)
            assert "upgrade AGIS" in refusal(url)


def refusal(url):
    command = [*AGIS, "aggregator", "--metrics-port", "0", "--redis-url", url]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    return run.stderr
