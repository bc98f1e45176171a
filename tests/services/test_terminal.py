"""Nothing that a user gave is obeyed by a terminal, and all JSON is JSON."""

import json
import logging
import math
import sys
from pathlib import Path
from unittest import mock

import pyarrow as pa
import pytest

from agis_core.json_text import json_text, with_safe_integers
from agis_core.tables.writing import described, write_table
from agis_services.cli.terminal import print_json
from agis_services.client import Client, InputError
from agis_workers.shared.logs import LineFormatter
from tests.services import running
from tests.services.running import agis

OBEYED = "\x1b\x07\x7f\x9b\u202e\u2066"
ODD = f"x{OBEYED}y"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"payer,payee,time,amount,memo{ODD}", f"{ODD},b,1,5,{ODD}", "b,c,2,5,m"]
    Path("pay.csv").write_text("\n".join([*rows, f"c,{ODD},3,5,m"]), encoding="utf-8")
    Path("labels.csv").write_text(f"id,label\nb,{ODD}\nc,shop\n", encoding="utf-8")
    Path("rules.json").write_text(json.dumps([{"name": "ring", "pattern": "ring-3"}]))


@pytest.fixture
def terminal():
    class Screen(running.io.TextIOWrapper):
        def isatty(self):
            return self is sys.stdout

    with mock.patch.object(running.io, "TextIOWrapper", Screen):
        yield


@pytest.mark.parametrize(
    "command",
    [
        ("matches", "pay.csv", "ring-3", "--order", "flow"),
        ("matches", "pay.csv", "ring-3", "--order", "flow", "--out-format", "jsonl"),
        ("features", "pay.csv", "a->b"),
        ("scan", "pay.csv", "--rules", "rules.json"),
        ("scan", "pay.csv", "--rules", "rules.json", "--out-format", "csv"),
        ("count", "pay.csv", "ring-3", "--order", "flow", "--examples", 1, "--top", 3),
        ("count", "pay.csv", "ring-3", "--order", "flow", "--examples", 1, "--json"),
        ("count", "pay.csv", "a->b", "--where", "nothing > 1"),
        ("count", "pay.csv", "a:none->b", "--labels", "labels.csv"),
        ("count", f"{ODD}.csv", "a->b"),
        ("count", "pay.csv", "a->b", f"--{ODD}"),
        ("info", "pay.csv", "--labels", "labels.csv"),
        ("info", "pay.csv", ODD),
        (ODD,),
    ],
    ids=ascii,
)
def test_control_characters_are_shown_and_not_obeyed(command, terminal):
    run = agis(*command)
    assert not set(run.out + run.err) & set(OBEYED)
    assert "202e" in run.out + run.err


def test_a_pipe_gets_a_listing_unchanged():
    assert ODD in agis("matches", "pay.csv", "a->b").out


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("number", "name"), [(math.nan, "NaN"), (math.inf, "Infinity"), (-math.inf, "-Infinity")]
)
def test_a_float_that_json_lacks_is_written_as_its_name(number, name, capsys):
    assert strict(json_text({"x": [number, 2**70, 0.1]})) == {"x": [name, 2**70, 0.1]}
    print_json({"x": number})
    assert strict(capsys.readouterr().out) == {"x": name}
    record = logging.makeLogRecord({"levelname": "INFO", "fields": {"x": number}})
    assert strict(LineFormatter("api", True, ()).format(record))["x"] == name
    with Path("out.jsonl").open("wb") as sink:
        write_table(described(pa.table({"x": [number, 1.5, None]}), {}), sink, "jsonl")
    lines = Path("out.jsonl").read_text().splitlines()
    assert [strict(line)["x"] for line in lines] == [name, 1.5, None]


def test_the_client_sends_no_nan():
    with Client() as client, mock.patch.object(client, "_call") as call:
        with pytest.raises(InputError, match="cannot hold NaN"):
            client.submit("pay", "a->b", at={"a": math.nan})
        call.assert_not_called()


def test_only_the_fields_with_an_unsafe_integer_are_repeated_as_text():
    safe = {"low": 2**53 - 1, "high": 1e30}
    assert with_safe_integers(safe) == safe
    fields = safe | {"top": [{"estimate": 2**53, "certain": True}]}
    as_text = {"top": [{"estimate": str(2**53), "certain": True}]}
    assert with_safe_integers(fields) == fields | {"as_text": as_text}
