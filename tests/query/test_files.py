from pathlib import Path

import pytest

from agis_core.errors import InputError
from agis_core.query.pattern.files import pattern_text
from agis_core.query.pattern.parse import parse_pattern


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "content", ["0-1 1-2\n", "\ufeff# a wedge\r\n0-1\r\n1-2", "# a wedge\n0 1\n1\t2 # last\n"]
)
def test_a_file_holds_pattern_text_or_an_edge_list(content):
    Path("my-shape").write_bytes(content.encode())
    assert parse_pattern(pattern_text("my-shape")) == parse_pattern("0-1-2")


@pytest.mark.parametrize("text", ["triangle", "a->b", "a:1.5-b", "a-b " * 500, "a\0b"])
def test_text_is_left_alone_and_no_file_hides_a_preset(text):
    Path("triangle").write_text("a-b")
    assert pattern_text(text) == text


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "Cannot read"), (b"\xff\xfe", "UTF-8"), (b"1 2\n" * 9000, "long")]
)
def test_a_file_that_is_no_pattern_is_refused(content, cause):
    if content:
        Path("shape.txt").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        pattern_text("shape.txt")
