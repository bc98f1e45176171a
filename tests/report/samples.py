"""Cases that are hard to show, in a scan's table that is written by hand."""

import hashlib
import json
from decimal import Decimal

import pyarrow as pa

from agis_core import Cases
from tests.tables.bank import paid, path

HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    "</template></title></svg><h1>big",
    "=cmd()&amp;'${x}`",
    "<!--\u202egnirts\x01",
    "漢字" * 40,
]
SHOWN = [*HOSTILE[:4], r"<!--\u202egnirts\x01", HOSTILE[5]]
MEMO = "<b onmouseover=alert(1)>memo"
NAMES = [
    "中国工商银行股份有限公司北京分行",
    "山田\u3000太郎",
    "شركة الخليج للتجارة والمقاولات العامة",
    "علی\u200cرضا محمدی",  # noqa: RUF001
    "श्री लक्ष्मी ट्रेडिंग कंपनी प्राइवेट लिमिटेड",
    "राजेश कुमार",
    "김민준",
]
ADDRESSES = [f"0x{hashlib.sha1(bytes([n])).hexdigest()}" for n in range(100)]
LOOKALIKE = f"{ADDRESSES[0][:14]}{'0' * 16}{ADDRESSES[0][-12:]}"
TOKENS = [str(2**256 - 1), "12345678901234567891", "98765432109876543210987654321", "7"]


def in_currencies(names, amounts):
    rows = path(names, 1, [amount for amount, _ in amounts])
    return [row | {"currency": each[1]} for row, each in zip(rows, amounts, strict=True)]


SAMPLES = {
    "fan": [paid(f"customer{n}", "mule", n / 100, f"10.{n % 100:02}") for n in range(700)],
    "hostile": path([*HOSTILE, HOSTILE[0]], 1, **{MEMO: "</td><script>window.hacked=1</script>"}),
    "short id": path("AC1 b c AC1", 1),
    "longer id": path("AC12 ac1 d AC12", 1, **{MEMO: "for AC1"}),
    "number": path(["501", "AC1", "A & B #1?", "501"], 1, [7, 8, 9]),
    "currencies": in_currencies(
        "e f g e f g e",
        [
            ("0.1", "EUR"),
            ("90000", "JPY"),
            ("5", None),
            ("7", "USD"),
            (None, "USD"),
            ("0.2", "EUR"),
        ],
    ),
    "yen": in_currencies("h i j", [("90000", "JPY"), ("80000", "JPY")]),
    "euros": in_currencies("k l m", [("9999.99", "EUR"), ("95000", "EUR")]),
    "tokens": path([*ADDRESSES[:4], ADDRESSES[0]], 1, TOKENS),
    "lookalike": path([ADDRESSES[0], ADDRESSES[1], LOOKALIKE], 1, ["0.123456789012345678", "1"]),
    "scripts": path([*NAMES, NAMES[0]], 1),
    "chain": path([f"chain{n}" for n in range(100)], 1),
    "addresses": path([*ADDRESSES, ADDRESSES[0]], 1, [10**21 + n for n in range(100)]),
    "tree": [paid(f"tree{(n - 1) // 3}", f"tree{n}", n) for n in range(1, 100)],
    "long chain": path([f"long{n}" for n in range(302)], 1),
}
RANK = {name: rank for rank, name in enumerate(SAMPLES, 1)}


def cases_of(groups, **columns):
    """A case for each list of payments. Amounts are text, as in a column of over 38 digits."""
    names = dict.fromkeys(name for rows in groups for row in rows for name in row)

    def case(rank, rows):
        rows = [row | {"amount": row["amount"] and str(Decimal(row["amount"]))} for row in rows]
        return {
            "rank": rank,
            "score": 1000 / rank,
            "rules": ["ring"],
            "reason": f"ring: {len(rows)} payments.",
            "payments": len(rows),
            "start": rows[0]["time"],
            "end": rows[-1]["time"],
            "accounts": sorted({row[end] for row in rows for end in ("payer", "payee")}),
            **{name: values[rank - 1] for name, values in columns.items()},
            **{f"payments.{name}": [row.get(name) for row in rows] for name in names},
        }

    summary = {"cases": len(groups), "accounts": 9000, "payments": 9000, "matches": {"ring": 1}}
    summary |= {"time": "time", "ticks_per_second": 1, "amount": "amount", "currency": "currency"}
    about = {
        "format": 1,
        "release": "0",
        "graph_version": "0" * 64,
        "asked": {"options": {"where": ["payer != 'bystander'"]}},
        "complete": False,
        "notes": ["The search around bystander was cut short."],
        "summary": summary,
    }
    table = pa.Table.from_pylist([case(*each) for each in enumerate(groups, 1)])
    return Cases(table.replace_schema_metadata({"agis": json.dumps(about)}))
