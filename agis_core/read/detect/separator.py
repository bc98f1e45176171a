"""Which character separates a table's cells."""

import re
from collections.abc import Mapping
from functools import cached_property

from agis_core.errors import InputError
from agis_core.read.columns import NUMBER, Sample
from agis_core.read.detect.evidence import shared
from agis_core.read.detect.header import named_header
from agis_core.read.detect.roles import Role
from agis_core.read.detect.rules import Rule
from agis_core.read.records import SPACE
from agis_core.read.table import Verdict, shown

SEPARATORS = ("\t", ";", "|", ",", SPACE)  # of equals, the earlier wins
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}


class Split:
    """The first lines, as one separator would divide them."""

    def __init__(self, separator: str, sample: Sample, role: Role) -> None:
        self.separator = separator
        self.header = named_header(sample, separator, role)
        self.body = sample[self.header or 0 :]
        self.splits_most = 2 * sum(len(cells) > 1 for cells in self.body) >= len(self.body) > 0

    @property
    def leaves_plausible_ids(self) -> bool:
        body = self.body
        if self.separator == SPACE:
            return 2 * sum(bool(re.search("[,;|]", "".join(c[:2]))) for c in body) <= len(body)
        # In `1 2,5` the comma is within a weight.
        return not all(
            re.fullmatch(r"\d+\s+\d+(\s.*)?", cells[0]) and NUMBER.fullmatch(cells[1])
            for cells in body
            if len(cells) > 1
        )

    @property
    def has_one_name(self) -> bool:
        names = [] if self.header is None else self.body[0]
        return len(names) == 1 and not re.search("[\t,;|]", names[0])

    @property
    def splits_enough(self) -> bool:
        if self.header is None:
            return self.splits_most
        # Spaces may stand in for tabs; otherwise the header has settled it.
        return self.separator not in ("\t", SPACE) or all(len(cells) > 1 for cells in self.body)

    @cached_property
    def is_even(self) -> bool:
        widths = {len(cells) for cells in self.body[len(self.body) // 4 :]}
        return self.header is None and len(widths) == 1


# Each rule keeps the separators that it applies to, if there are any.
RULES: tuple[Rule[Split], ...] = (
    Rule(
        "one column",
        "keep",
        "the header has one name, so spaces are within the ids",
        lambda split: split.has_one_name and split.separator != SPACE,
    ),
    Rule(
        "plausible ids",
        "keep",
        "it divides most lines, and leaves no other separator in the ids",
        lambda split: split.splits_most and split.leaves_plausible_ids,
    ),
    Rule("header", "keep", "it gives the usual names", lambda split: split.header is not None),
    Rule("most lines", "keep", "it divides more lines", lambda split: split.splits_enough),
    Rule(
        "shared ids",
        "keep",
        "the first two columns then share ids",
        lambda split: split.is_even and shared(split.body, 0, 1),
    ),
    Rule("even rows", "keep", "the rows then have one width", lambda split: split.is_even),
)


def best_separator(samples: Mapping[str, Sample], role: Role) -> tuple[str, Verdict]:
    splits = [Split(separator, sample, role) for separator, sample in samples.items()]
    name, reason = "declared", "a flag or the file's first line names it"
    for rule in RULES:
        kept = [split for split in splits if rule.applies(split)]
        if 0 < len(kept) < len(splits):
            splits, name, reason = kept, rule.name, rule.reason
    if len(splits) > 1:
        name, reason = "usual order", "no other fits better"
    best = splits[0].separator
    spoken = {"\t": "tab", SPACE: "whitespace"}.get(best, repr(best))
    return best, Verdict("separator", spoken, name, reason)


def given_separator(given: str) -> str:
    separator = SEPARATOR_NAMES.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(f"--separator must be one character, tab or space, not {shown(given)}.")
    return separator
