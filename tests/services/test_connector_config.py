import re
from pathlib import Path

import pytest

from agis_core.errors import InputError
from agis_services.connector.config import read_connectors

ROOT = Path(__file__).parents[2]
SECRET = "hunter2" * 8
HOOK = f'[sinks.a]\nurl = "http://127.0.0.1/hunter2"\nsecret = "{SECRET}"\n'
SOURCE = '[sources.a]\ntopic = "t"\ngraph = "g"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("secret = hunter2", "not TOML"),
        (HOOK.replace("sinks", "sink"), "but not sink"),
        (HOOK.replace(".a", ""), r"\[sinks.NAME\]"),
        (HOOK.replace(".a", '."a b"'), "cannot name a connector"),
        (HOOK.replace("http:", "file:"), "url is wrong: write it as https"),
        (HOOK.replace(SECRET, "hunter2!"), "secret is wrong: give 24 or more bytes"),
        (HOOK.replace(SECRET, "${NO_SUCH_SECRET}"), "the variable NO_SUCH_SECRET"),
        (HOOK.replace("secret", "secrt"), "secrt is wrong: there is no such key"),
        (HOOK + 'watches = "rings"', "watches is wrong"),
        (HOOK + "watches = []", "watches is wrong"),
        (HOOK + 'headers = {a = "hunter2\\n"}', "headers is wrong"),
        (HOOK + SOURCE, "both named a"),
        (SOURCE, "kafka is wrong: it is missing"),
        (SOURCE + 'kafka = {bootstrap.servers = "x"}', "with its quotes"),
        (SOURCE + 'kafka = {"bootstrap.servers" = "x", "auto.offset.reset" = "lastest"}', "latest"),
        ('[sinks.a]\nkafka = {"bootstrap.servers" = "x"}', "topic is wrong: it is missing"),
        (HOOK.replace("0.1/", "0.1:99999/"), "url is wrong: its port"),
        (HOOK + 'headers = {Content-Length = "3"}', "headers is wrong: leave out"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_quoted(tmp_path, text, words):
    (file := tmp_path / "connectors.toml").write_text(text)
    with pytest.raises(InputError, match=words) as refusal:
        read_connectors(file)
    assert "hunter2" not in str(refusal.value)


def test_the_examples_can_be_read(tmp_path, monkeypatch):
    for name in ("WEBHOOK_SECRET", "KAFKA_PASSWORD"):
        monkeypatch.setenv(name, SECRET)
    manual = (ROOT / "docs" / "connectors.md").read_text()
    (file := tmp_path / "manual").write_text("".join(re.findall(r"```toml(.*?)```", manual, re.S)))
    for example in (file, ROOT / "infra" / "connector" / "example.toml"):
        connectors = read_connectors(example)
        assert (len(connectors.sources), len(connectors.sinks)) == (1, 2)
