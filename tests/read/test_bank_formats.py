"""ISO 20022, and the banks' other formats, which are refused by name."""

import pytest

from agis_core import InputError
from tests.graph.helpers import read
from tests.read.statements import PAID, held, opened, plain, warnings_of


def tag(path, *inside):
    names = path.split("/")
    return "".join([*map("<{}>".format, names), *inside, *map("</{}>".format, names[::-1])])


def document(message, *inside):
    space = 'xmlns="urn:iso:std:iso:20022:tech:xsd:any"'
    return f'<?xml version="1.0"?>\n<Document {space}>{tag(message, *inside)}</Document>'


def money(name, amount):
    return f'<{name} Ccy="EUR">{amount}</{name}>'


def accounts(p):
    return tag("DbtrAcct/Id/IBAN", p.payer) + tag("CdtrAcct/Id/Othr/Id", p.payee)


def entry(p, mark, *details, amount=None):
    booked = tag("CdtDbtInd", mark) + tag("Sts/Cd", "BOOK") + tag("BookgDt/DtTm", p.iso)
    return tag("Ntry", money("Amt", amount or p.amount), booked, tag("NtryDtls", *details))


def statement(holder, *entries, name="Stmt"):
    return tag(name, tag("Acct/Id/IBAN", holder), tag("Bal", money("Amt", 5)), *entries)


@pytest.mark.parametrize(
    ("message", "name"), [("BkToCstmrStmt", "Stmt"), ("BkToCstmrDbtCdtNtfctn", "Ntfctn")]
)
def test_a_payment_in_the_statements_of_both_its_ends_counts_once(tmp_path, message, name):
    debits = (
        statement(
            p.payer, entry(p, "DBIT", tag("TxDtls/RltdPties/CdtrAcct/Id/IBAN", p.payee)), name=name
        )
        for p in PAID[:16]
    )
    credits_ = (
        statement(
            p.payee, entry(p, "CRDT", tag("TxDtls/RltdPties/Dbtr/Pty/Nm", p.payer)), name=name
        )
        for p in PAID[8:]
    )
    graph = opened(tmp_path, document(message, *debits), document(message, *credits_))
    assert (held(graph), warnings_of(graph)) == (plain(), "")


def test_a_batch_is_its_payments_a_return_goes_back_and_a_fee_is_told(tmp_path):
    one, other = PAID[0], PAID[0]._replace(payee="B", amount=PAID[1].amount)
    details = [
        tag("TxDtls", tag("AmtDtls/TxAmt", money("Amt", p.amount)), tag("RltdPties", accounts(p)))
        for p in (one, other)
    ]
    entries = (
        entry(one, "DBIT", *details, amount=2037),
        entry(one, "CRDT", details[0]),
        entry(one, "DBIT"),
    )
    graph = opened(tmp_path, document("BkToCstmrStmt", statement(one.payer, *entries)))
    assert held(graph) == plain([one, other, one._replace(payer=one.payee, payee=one.payer)])
    assert "Left out 1 booking" in warnings_of(graph)


def test_a_batch_may_repeat_its_reference_or_list_only_some_payments(tmp_path):
    p = PAID[0]
    own = tag("Refs/AcctSvcrRef", "R"), money("Amt", p.amount), tag("RltdPties", accounts(p))
    for listed in (1, 2):
        batch = entry(p, "DBIT", tag("Btch/NbOfTxs", "4"), tag("TxDtls", *own) * listed, amount=9)
        graph = opened(tmp_path, document("BkToCstmrStmt", statement(p.payer, batch)))
        assert held(graph) == plain([p] * listed)
        assert f"Left out {4 - listed} payments" in warnings_of(graph)


def test_transfers_between_banks_are_read_within_an_envelope(tmp_path):
    transfers = (
        tag(
            "CdtTrfTxInf",
            tag("PmtId/TxId", f"T{p.n}"),
            money("IntrBkSttlmAmt", f"{p.amount}.000"),
            tag("AccptncDtTm", p.iso),
            accounts(p),
        )
        for p in PAID
    )
    messages = (
        tag("FIToFICstmrCdtTrf", tag("GrpHdr/IntrBkSttlmDt", "2026-01-01"), own)
        for own in transfers
    )
    content = (
        tag("Envelope", tag("AppHdr/Fr", "BANK"), *messages)
        .replace("<", "<n:")
        .replace("<n:/", "</n:")
    )
    assert held(opened(tmp_path, content)) == plain()


def test_an_order_has_the_payer_and_the_day_of_its_group(tmp_path):
    def group(p):
        transfer = tag(
            "CdtTrfTxInf", tag("Amt", money("InstdAmt", p.amount)), tag("CdtrAcct/Id/IBAN", p.payee)
        )
        return tag(
            "PmtInf",
            tag("ReqdExctnDt", f"{p.time:%F}+01:00"),
            tag("DbtrAcct/Id/IBAN", p.payer),
            transfer,
        )

    content = document(
        "CstmrCdtTrfInitn", tag("GrpHdr/CreDtTm", "2026-01-01T10:00:00"), *map(group, PAID)
    )
    assert held(opened(tmp_path, content)) == plain(
        p._replace(time=p.time.replace(hour=0, minute=0, second=0)) for p in PAID
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document("CstmrPmtStsRpt", "none"), "no ISO 20022 message that holds payments"),
        (document("BkToCstmrStmt", statement("A"))[:-20], "truncated"),
        (
            '<!DOCTYPE d [<!ENTITY e SYSTEM "other.txt">]>' + tag("Document/BkToCstmrStmt", "&e;"),
            "declares an entity",
        ),
        (
            '<!DOCTYPE d SYSTEM "other.dtd">' + tag("Document/BkToCstmrStmt", "&e;"),
            "uses an entity",
        ),
        (":20:STARTUMS\n:25:1234/5678\n:28C:1\n:60F:C260301EUR5,00\n", "MT940"),
        ("BANKNL2A\n940\n:20:ONE\n:25:1234\n", "MT940"),
        ("{1:F01BANKDEFFAXXX0000000000}{2:I103BANKDEFFXXXXN}{4:\n:20:A\n", "SWIFT"),
        (":20:ONE@@:25:1234@@:28C:1@@", "MT940"),
        ("OFXHEADER:100\nDATA:OFXSGML\n", "OFX statement"),
        ('<?xml version="1.0"?>\n<?OFX OFXHEADER="200"?>\n<OFX></OFX>', "OFX statement"),
        ("101 12345678012345678902603020900A094101A BANK\n", "NACHA"),
    ],
    ids=range(11),
)
def test_what_is_not_read_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
