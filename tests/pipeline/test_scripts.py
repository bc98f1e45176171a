"""The scripts of the feeds, against a real server and with no service running."""

import os
from pathlib import Path

import pytest

from agis_services.supervisor.embedded import embedded_redis
from agis_services.supervisor.process import stop_all
from agis_workers.shared import keys
from agis_workers.shared import lua as scripts
from agis_workers.shared.connection import connect
from agis_workers.shared.lua import lua
from tests.pipeline.cluster import eventually

# Redis 7.2.0 to 7.2.4 spoil only round numbers. This spoils them all.
SPOILS_NUMBERS = """
local redis = {call = function(...)
    local words = {...}
    for i, word in ipairs(words) do
        if type(word) == 'number' then words[i] = string.format('%e', word) end
    end
    return redis.call(unpack(words))
end}
"""


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    process, url = embedded_redis(folder / "url", os.environ.get("AGIS_TEST_REDIS"))
    process.start()
    with connect(url) as client:
        eventually(client.ping)
        yield client
    stop_all([process])


@pytest.fixture
def server(started):
    started.flushall()
    return started


def test_no_script_leaves_it_to_redis_to_write_a_number(server):
    sources = Path(scripts.__file__).parent.rglob("*.lua")
    assert [path.name for path in sources if "redis.call" in path.read_text()] == ["prelude.lua"]
    trim = lua("ingester/trim_folded").replace("\n", SPOILS_NUMBERS, 1)
    server.eval(trim, 0, "g", "1-0", 100_000_000)
    assert server.hget(keys.FEED + "g", "folded") == b"100000000"
