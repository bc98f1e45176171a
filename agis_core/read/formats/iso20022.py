"""ISO 20022 messages of any version: a bank's statements, and orders to pay or to collect."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.read.cells import SAMPLE_ROWS
from agis_core.read.formats.request import ReadRequest
from agis_core.read.formats.xml_stream import XmlStream
from agis_core.read.table import Fault, Table, in_blocks
from agis_core.read.text import Text
from agis_core.standards import CREDIT, DEBIT

Fields = dict[str, str]  # by their paths below an element, such as "DbtrAcct/Id/IBAN"

MESSAGES = {
    "BkToCstmrAcctRpt": "camt.052",
    "BkToCstmrStmt": "camt.053",
    "BkToCstmrDbtCdtNtfctn": "camt.054",
    "FIToFICstmrDrctDbt": "pacs.003",
    "FIToFICstmrCdtTrf": "pacs.008",
    "CstmrCdtTrfInitn": "pain.001",
    "CstmrDrctDbtInitn": "pain.008",
}
OPENING = rf"(?s:.*?)(urn:iso:std:iso:20022|<(\w+:)?({'|'.join(MESSAGES)})\b)"
_GROUPS = ("Stmt", "Rpt", "Ntfctn", "PmtInf")
_ORDERS = ("CdtTrfTxInf", "DrctDbtTxInf")
_SCOPES = {*MESSAGES, *_GROUPS, *_ORDERS, "Ntry", "TxDtls"}
_MOST_FIELDS = 10_000  # of one element
_MOST_TEXT = 250  # characters of a remittance: within the limit of an id's bytes


class Payment(NamedTuple):
    payer: str
    payee: str
    time: str
    amount: str
    currency: str
    id: str
    reference: str
    status: str
    side: str
    payer_name: str
    payee_name: str
    payer_bank: str
    payee_bank: str
    remittance: str


class _Party(NamedTuple):
    account: str
    name: str
    bank: str


class _Scope(NamedTuple):
    tag: str
    depth: int
    line: int
    fields: Fields


def open_iso20022(request: ReadRequest) -> Table:
    text, role = request.text, request.role

    def records() -> Iterator[Any]:
        parser = _Parser(text)
        yield from parser.elements()
        if parser.message is None:
            raise InputError(
                f"{text.origin} is no ISO 20022 message that holds payments; AGIS reads "
                f"{', '.join(MESSAGES.values())}."
            )
        for size, noun, why in (
            (parser.one_sided, "booking", "with no other party, such as fees and cash"),
            (parser.unlisted, "payment", "that its batches count but do not list"),
        ):
            warning = f"Left out {counted(size, noun)} of {text.origin} {why}."
            if size and warning not in warnings:
                warnings.append(warning)

    warnings: list[str] = []
    first = list(islice(records(), SAMPLE_ROWS))
    table = Table(
        text.origin,
        text.file.format_name("ISO 20022"),
        Payment._fields,
        (0, 1),
        partial(in_blocks, records),
        sample=[record[1:] for record in first if not isinstance(record, Fault)],
        warnings=warnings,
        side=Payment._fields.index("side"),
    )
    return replace(role, first=role.first or "payer", second=role.second or "payee").choose(table)


class _Parser(XmlStream[Any]):
    """Finds records that are a line and a `Payment`'s values, or faults."""

    def __init__(self, text: Text) -> None:
        super().__init__(text)
        self.message: str | None = None
        self.one_sided = self.unlisted = 0
        self._path: list[str] = []
        self._scopes: list[_Scope] = []
        self._details: list[_Scope] = []  # of the entry that is open

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(tag)
        self.message = MESSAGES.get(tag, self.message)
        if tag in _SCOPES and (self._scopes or tag in MESSAGES):
            self._scopes.append(_Scope(tag, len(self._path), self._expat.CurrentLineNumber, {}))
        elif "Ccy" in attributes:
            self._keep("/@Ccy", attributes["Ccy"])

    def _end(self, text: str) -> None:
        if self._scopes and self._scopes[-1].depth == len(self._path):
            self._close(self._scopes.pop())
        elif text := text.strip():
            self._keep("", text)
        self._path.pop()

    def _keep(self, suffix: str, text: str) -> None:
        if self._scopes and len((scope := self._scopes[-1]).fields) < _MOST_FIELDS:
            # Later versions put a party's fields one level down.
            path = "/".join(self._path[scope.depth :]).replace("/Pty/", "/")
            scope.fields.setdefault(path + suffix, text)

    def _close(self, scope: _Scope) -> None:
        if scope.tag == "TxDtls":
            self._details.append(scope)
        elif scope.tag in _ORDERS:
            outer = {path: text for each in self._scopes for path, text in each.fields.items()}
            self._finished.append((scope.line, *_order(outer | scope.fields)))
        elif scope.tag == "Ntry" and self._scopes:
            details, self._details = self._details or [scope._replace(fields={})], []
            self._add_entry(scope.fields, details)

    def _add_entry(self, entry: Fields, details: list[_Scope]) -> None:
        stated = entry.get("NtryDtls/Btch/NbOfTxs", "")
        size = max(int(stated[:15]) if stated.isdecimal() else 1, len(details))
        self.unlisted += size - len(details)
        payments = [_entry(self._scopes[-1].fields, entry, own.fields, size > 1) for own in details]
        ids = Counter(payment.id for payment in payments)
        for place, (own, payment) in enumerate(zip(details, payments, strict=True), 1):
            is_shared = payment.id and ids[payment.id] > 1  # it is the batch's
            self._add(
                own.line, payment._replace(id=f"{payment.id}/{place}") if is_shared else payment
            )

    def _add(self, line: int, payment: Payment) -> None:
        if not payment.side:
            self._finished.append(Fault(line, "is neither a debit nor a credit"))
        elif not (payment.payee if payment.side == DEBIT else payment.payer):
            self.one_sided += 1
        else:
            self._finished.append((line, *payment))


def _entry(statement: Fields, entry: Fields, details: Fields, is_batch: bool) -> Payment:
    """A batch's entry has only the total."""
    mark = details.get("CdtDbtInd") or entry.get("CdtDbtInd", "")
    side = {"DBIT": DEBIT, "CRDT": CREDIT}.get(mark, "")
    holder = _Party(
        _account(statement, "Acct"),
        statement.get("Acct/Ownr/Nm", ""),
        _bank(statement, "Acct/Svcr"),
    )
    roles = ["Cdtr", "Dbtr"] if side == DEBIT else ["Dbtr", "Cdtr"]
    other, own = (_party(details, role, "RltdPties/", "RltdAgts/") for role in roles)
    # A payment that comes back may keep the roles that it had on its way out.
    is_back = entry.get("RvslInd") in ("true", "1") or any(p.startswith("RtrInf") for p in details)
    is_elsewhere = own.account not in ("", holder.account)
    if "" != other.account == holder.account or (is_back and not other.account and is_elsewhere):
        other, own = own, other
    holder = holder._replace(account=holder.account or own.account, name=holder.name or own.name)
    amount = _amount(details, "Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt")
    return _payment(
        *((holder, other) if side == DEBIT else (other, holder)),
        time=_first(entry, "BookgDt/DtTm")
        or _first(details, "RltdDts/TxDtTm", "RltdDts/AccptncDtTm")
        or _first(entry, "BookgDt/Dt", "ValDt/DtTm", "ValDt/Dt"),
        amount=amount if is_batch or "Amt" not in entry else _amount(entry, "Amt"),
        id_=_first(details, "Refs/UETR", "Refs/AcctSvcrRef") or entry.get("AcctSvcrRef", ""),
        fields=details,
    )._replace(side=side, status=_first(entry, "Sts", "Sts/Cd", "Sts/Prtry"))


def _order(fields: Fields) -> Payment:
    """From a transaction's fields, over those of its group and of its message."""
    day = _first(fields, "IntrBkSttlmDt", "GrpHdr/IntrBkSttlmDt", "ReqdColltnDt")
    day = day or _first(fields, "ReqdExctnDt/DtTm", "ReqdExctnDt/Dt", "ReqdExctnDt")
    made = fields.get("GrpHdr/CreDtTm", "")
    settled = _first(fields, "AccptncDtTm", "SttlmTmIndctn/DbtDtTm", "SttlmTmIndctn/CdtDtTm")
    return _payment(
        _party(fields, "Dbtr"),
        _party(fields, "Cdtr"),
        time=settled or (made if "T" not in day and made.startswith(day[:10]) else day),
        amount=_amount(fields, "IntrBkSttlmAmt", "Amt/InstdAmt", "Amt/EqvtAmt/Amt", "InstdAmt"),
        id_=_first(fields, "PmtId/UETR", "PmtId/TxId"),
        fields=fields,
    )


def _payment(
    payer: _Party, payee: _Party, time: str, amount: tuple[str, str], id_: str, fields: Fields
) -> Payment:
    remittance = _first(fields, "RmtInf/Ustrd", "RmtInf/Strd/CdtrRefInf/Ref")
    return Payment(
        payer.account or payer.name,
        payee.account or payee.name,
        time if "T" in time else time[:10],  # a date may have an offset
        *amount,
        id=id_,
        reference=_first(fields, "Refs/EndToEndId", "PmtId/EndToEndId"),
        status="",
        side="",
        payer_name=payer.name,
        payee_name=payee.name,
        payer_bank=payer.bank,
        payee_bank=payee.bank,
        remittance=remittance[:_MOST_TEXT],
    )


def _party(fields: Fields, role: str, parties: str = "", agents: str = "") -> _Party:
    name, bank = fields.get(f"{parties}{role}/Nm", ""), _bank(fields, f"{agents}{role}Agt")
    return _Party(_account(fields, f"{parties}{role}Acct"), name, bank)


def _account(fields: Fields, path: str) -> str:
    return _first(fields, f"{path}/Id/IBAN", f"{path}/Id/Othr/Id", f"{path}/Prxy/Id")


def _bank(fields: Fields, path: str) -> str:
    kinds = ("BICFI", "BIC", "ClrSysMmbId/MmbId")
    return _first(fields, *(f"{path}/FinInstnId/{kind}" for kind in kinds))


def _amount(fields: Fields, *paths: str) -> tuple[str, str]:
    """With its currency. With a fourth decimal, 9.125 cannot be taken for thousands."""
    path = next((path for path in paths if path in fields), "")
    return re.sub(r"(\.\d{3})$", r"\g<1>0", fields.get(path, "")), fields.get(f"{path}/@Ccy", "")


def _first(fields: Fields, *paths: str) -> str:
    found = (fields[path] for path in paths if path in fields)
    return next((text for text in found if text not in ("NOTPROVIDED", "NONREF")), "")
