from pathlib import Path

import pytest

from agis_core.errors import InputError
from agis_workers.shared.settings import Settings


def test_a_flag_wins_over_its_variable_and_an_empty_variable_is_unset(monkeypatch):
    for name, value in {"AGIS_THREADS": "3", "AGIS_MAX_QUEUE": "7", "AGIS_TOKEN": ""}.items():
        monkeypatch.setenv(name, value)
    settings = Settings.load(threads=5, max_queue=None)
    assert (settings.threads, settings.max_queue, settings.token) == (5, 7, None)


def test_another_process_loads_the_same_settings(monkeypatch):
    settings = Settings(token="secret", redis_url="redis://cache/1", lease_seconds=2.5)
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings.load() == settings
    assert "secret" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AGIS_MAX_QUEUE", "many"),
        ("AGIS_MAX_SECONDS", "inf"),
        ("AGIS_LOG_FORMAT", "xml"),
        ("AGIS_TOKEN", "my hunter2"),
        ("AGIS_REDIS_URL", "http://:hunter2@cache"),
        ("AGIS_REDIS_URL", "redis://:hunter2/x@cache"),
        ("AGIS_REDIS_URL", "redis://:hunter2@cache?colour=blue"),
    ],
)
def test_a_wrong_variable_is_named_and_a_secret_is_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=f"^{name} is wrong") as refusal:
        Settings.load()
    assert "hunter2" not in str(refusal.value)


def test_with_no_redis_the_fix_is_named(tmp_path):
    with pytest.raises(InputError, match=r"AGIS_REDIS_URL.*agis up"):
        Settings(data_dir=tmp_path).find_redis()


def test_every_setting_is_documented():
    manual = (Path(__file__).parents[3] / "docs" / "deployment.md").read_text()
    assert [name for name in Settings.model_fields if f"`AGIS_{name.upper()}`" not in manual] == []
