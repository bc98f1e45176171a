import json
import logging
import sys

import pytest

from agis_workers.shared.logs import LineFormatter
from agis_workers.shared.settings import Settings

SETTINGS = Settings(token='to"ken', redis_url="rediss://me:p%40ss@cache:6380/0?ssl_password=phrase")


def line(as_json, message, **fields):
    handled = sys.exc_info() if sys.exception() else None
    record = logging.LogRecord("x", logging.ERROR, "", 0, message, None, handled)
    record.fields = fields
    return LineFormatter("api", as_json, SETTINGS.secrets()).format(record)


@pytest.mark.parametrize("as_json", [False, True])
def test_no_secret_is_logged_from_a_message_a_field_or_a_traceback(as_json):
    leak = f"{SETTINGS.redis_url} p@ss {SETTINGS.token} redis://:unknown@other"
    try:
        raise RuntimeError(leak)
    except RuntimeError as error:
        logged = line(as_json, leak, error=error)
    for secret in ("p%40ss", "p@ss", "phrase", '"ken', "unknown@"):
        assert secret not in logged
    assert logged.count("cache:6380") == 3


@pytest.mark.parametrize("as_json", [False, True])
def test_users_text_cannot_start_a_line_or_move_the_cursor(as_json):
    assert line(as_json, "a\nb\x1b[2J", name="c\r\nd\u2028e\x9b").isprintable()


def test_fields_are_named_in_both_formats():
    fields = {"job": "ab12", "seconds": 0.5, "name": "two words", "reason": None}
    assert line(False, "ended", **fields).endswith(
        ' error api: ended job=ab12 seconds=0.5 name="two words"'
    )
    record = json.loads(line(True, "ended", **fields))
    assert (record["event"], record["job"], record["seconds"]) == ("ended", "ab12", 0.5)
