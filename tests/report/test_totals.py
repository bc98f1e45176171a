"""Totals of a real scan, in the terminal and on the page."""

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
