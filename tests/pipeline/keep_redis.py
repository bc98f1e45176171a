"""Keep what a release leaves in Redis, so that later ones must go on with it.

    python -m tests.pipeline.keep_redis NAME PATH_OF_THAT_RELEASES_AGIS

The release is killed in the middle of a job, and with payments that it has not folded. Never
replace a file that was kept.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from agis_services.client import Client
from agis_services.listening import free_port
from agis_services.supervisor.process import Process
from tests.graph.keep_store import STORES
from tests.pipeline.cluster import START_SECONDS, Cluster, eventually

KEPT = Path(__file__).with_name("redis")
FOR_EVER = 10**9  # seconds; the kept jobs must neither expire nor time out
ENDED = {"graph": "tiny", "pattern": "a->b->c", "examples": 2, "top": 2, "name": "paths", "seed": 1}
UNFINISHED = {"graph": "tiny", "pattern": "a-b-c", "method": "uniform", "epsilon": 2e-4, "seed": 2}
VALUES = {"amount": 9, "type": "WIRE", "wei": 1, "edge_type": "pay"}
RING = [
    {"payer": payer, "payee": payee, "time": f"2026-04-01T0{hour}:00", **VALUES}
    for hour, (payer, payee) in enumerate(("xy", "yz", "zx"))
]


def go_live(client):
    """Two watches, one alert, and all of a ring but its last payment."""
    client.watch("rings", "tiny", "ring-3", order="flow", within="1d")
    client.watch("from-y", "tiny", "a->b", per="payments", where="payer = 'y'")
    client.send("tiny", RING[0], key="first", wait=START_SECONDS)
    client.send("tiny", RING[1], wait=START_SECONDS)


def commands_that_rebuild(server):
    for key in sorted(server.keys()):
        kind = server.type(key)
        if kind == b"string":
            yield [b"SET", key, server.get(key)]
        elif kind == b"hash":
            yield [b"HSET", key, *sum(server.hgetall(key).items(), ())]
        elif kind == b"list":
            yield [b"RPUSH", key, *server.lrange(key, 0, -1)]
        elif kind == b"zset":
            for member, score in server.zrange(key, 0, -1, withscores=True):
                yield [b"ZADD", key, b"%d" % score, member]
        elif kind == b"set":
            yield [b"SADD", key, *server.smembers(key)]
        else:
            for at, fields in server.xrange(key):
                yield [b"XADD", key, at, *sum(fields.items(), ())]
        if (left := server.pttl(key)) > 0:
            yield [b"PEXPIRE", key, b"%d" % left]


def keep(name, agis, folder):
    data_dir, port = folder / "data", str(free_port())
    add = [agis, "graph", "add", "tiny", STORES / name, "--data-dir", data_dir]
    subprocess.run(add, check=True)
    with Cluster(folder, data_dir, workers=0, aggregators=0) as cluster:
        cluster.kill(cluster.api)
        cluster.redis.flushall()
        variables = {"AGIS_DATA_DIR": str(data_dir), "AGIS_REDIS_URL": cluster.redis_url}
        variables |= {"AGIS_MAX_SECONDS": str(FOR_EVER), "AGIS_KEEP_SECONDS": str(FOR_EVER)}
        variables |= {"AGIS_FOLD_SECONDS": str(FOR_EVER)}
        up = Process("up", [agis, "up", "--port", port, "--metrics-port", "0"], variables)
        cluster.adopt(up)
        with Client(f"http://127.0.0.1:{port}", patience=START_SECONDS) as client:
            ended = client.wait(client.submit(**ENDED, key="first").id)
            go_live(client)
            unfinished = client.submit(**UNFINISHED, key="second")
            eventually(lambda: client.job(unfinished.id).result.samples)
        cluster.kill(up)
        cluster.redis.delete("agis:changes")  # which names this machine's user and folders
        assert cluster.redis.zrange("agis:live", 0, -1) == [unfinished.id.encode()]
        commands = commands_that_rebuild(cluster.redis)  # Latin-1 carries any bytes through JSON
        return {
            "catalog": json.loads((data_dir / "graphs" / "catalog.json").read_text()),
            "ended": ended.fields,
            "unfinished": unfinished.id,
            "commands": [[word.decode("latin-1") for word in words] for words in commands],
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kept = keep(sys.argv[1], sys.argv[2], Path(scratch))
    KEPT.mkdir(exist_ok=True)
    (KEPT / f"{sys.argv[1]}.json").write_text(json.dumps(kept, indent=1) + "\n")
