"""Find an account's id where it is a word in a text, and put a pseudonym in its place."""

import re
import secrets
from collections.abc import Collection, Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from agis_core import standards
from agis_core.read.spelling import CASE, GROUPING, ZEROS

COUNT_DIGITS = 4  # at most, in AGIS's own sentences, which group the digits of larger counts


class Mentions:
    """An IBAN, a UUID or an Ethereum address is found in any case, and an IBAN with any spaces."""

    def __init__(self, spellings: Collection[str], merged: Collection[str] = ()) -> None:
        """`merged` are the graph's --merge-ids, whose spellings it has not kept."""
        self.pseudonym = f"erased-{secrets.token_hex(8)}"
        # Then a text that has it may well mean an amount, a date or an invoice.
        self.is_number = any(re.fullmatch(r"[-+]?[\d.]+", each) for each in spellings)
        self.may_be_a_count = self.is_number and min(map(len, spellings)) <= COUNT_DIGITS
        forms = [_form_of(each, merged) for each in sorted(spellings, key=len, reverse=True)]
        self._anywhere = "|".join(form for form, _ in forms)
        self._word = re.compile("|".join(f"(?<!{edge}){form}(?!{edge})" for form, edge in forms))
        self._others: set[str] = set()
        self._spans: set[tuple[int, int]] = set()  # of those: where it starts, and their lengths

    def spare(self, others: Iterable[str]) -> None:
        """The ids of other things, such as bob-2 for bob. Within these it is no mention."""
        for other in others:
            self._others.add(other)
            self._spans |= {(each.start(), len(other)) for each in self._word.finditer(other)}

    def is_id(self, text: str) -> bool:
        return bool(self._word.fullmatch(text)) and text not in self._others

    def among(self, texts: pa.Array) -> dict[int, str]:
        """Those that have a mention, by their places. An array of another type has none."""
        if texts.type not in (pa.string(), pa.large_string()):
            return {}
        places = pc.indices_nonzero(pc.match_substring_regex(texts, self._anywhere))
        likely = zip(places.to_pylist(), texts.take(places).to_pylist(), strict=True)
        return {place: text for place, text in likely if self.is_in(text)}

    def is_in(self, value: Any) -> bool:
        """In a text, or anywhere in parsed JSON."""
        if isinstance(value, dict):
            return any(map(self.is_in, (*value, *value.values())))
        if isinstance(value, list | tuple):
            return any(map(self.is_in, value))
        found = self._word.finditer(str(value)) if isinstance(value, str | int) else ()
        return not all(map(self._is_spared, found))

    def removed_from(self, value: Any) -> Any:
        """Likewise. Keys and numbers stay."""
        if isinstance(value, dict):
            return {key: self.removed_from(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(self.removed_from, value))
        if not isinstance(value, str):
            return value
        return self._word.sub(lambda at: at[0] if self._is_spared(at) else self.pseudonym, value)

    def _is_spared(self, found: re.Match[str]) -> bool:
        text, start = found.string, found.start()
        return any(
            text[start - before :][:size] in self._others
            and not text[start - before + size :][:1].isalnum()
            for before, size in self._spans
            if before <= start
        )


def _form_of(id_: str, merged: Collection[str]) -> tuple[str, str]:
    """A pattern for both `re` and Arrow, and what may not stand beside it."""
    gap = f"[{standards.SPACES}]?"
    if re.fullmatch(standards.IBAN, id_):
        return f"(?i:{gap.join(re.sub(gap, '', id_))})", r"\d"
    if re.fullmatch(f"{standards.ETHEREUM}|{standards.UUID}", id_):
        return f"(?i:{id_})", r"\d"
    form = re.sub(r"[\\.^$*+?()\[\]{}|]", r"\\\g<0>", id_)
    if id_.isdecimal() and GROUPING.name in merged:
        form = re.sub(r"\B(?=(\d{3})+$)", f"[,.'{standards.SPACES}]?", form)
    if id_.isdecimal() and ZEROS.name in merged:
        form = f"0*{form}"
    return f"(?i:{form})" if CASE.name in merged else form, r"[^\W_]"
