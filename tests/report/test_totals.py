"""Totals of a real scan, in the terminal and on the page."""

import io

import pyarrow.csv

from agis_core import open_graph, scan
from tests.services.running import agis

ROWS = """payer,payee,time,amount,currency
a,b,2026-03-01 01:00,0.10,EUR
b,c,2026-03-01 02:00,90000,JPY
c,a,2026-03-01 03:00,12345678901234567890.20,EUR
"""


def test_totals_are_exact_and_by_currency(tmp_path):
    (file := tmp_path / "pay.csv").write_text(ROWS)
    (rules := tmp_path / "rules.toml").write_text('[[rule]]\npattern = "ring-3"')
    run = agis("scan", file, "--rules", rules, "--report", report := tmp_path / "report.html")
    assert "total 12,345,678,901,234,567,890.30 EUR and 90,000.00 JPY" in run.out
    assert "2 currencies" in report.read_text() and "<dd>90,000.00 JPY</dd>" in report.read_text()


def test_converted_amounts_name_their_base():
    table = pyarrow.csv.read_csv(io.BytesIO(ROWS.replace("12345678901234567890", "7").encode()))
    (case,) = scan(open_graph(table, rates={"JPY": 0.006}, base="EUR"), ["ring-3"])
    assert "<dd>547.30 EUR</dd>" in case._repr_html_() and ">amount in EUR<" in case._repr_html_()
