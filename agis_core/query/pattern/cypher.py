"""The parts of Cypher that a pattern may hold: edge details, property maps and clauses."""

import re
from typing import NamedTuple

QUOTED = r""""[^"\n]+"|'[^'\n]+'|`[^`\n]+`"""
STRING = QUOTED + "|''|\"\""  # a value may be empty, and a name may not
PROPERTIES = rf"\{{(?:{QUOTED}|[^}}\n])*+\}}"
TYPE_COLUMN = "type"

_NAME = rf"\w+|{QUOTED}"
_DETAILS = re.compile(
    rf"\[\s*+(?P<name>\w*+)\s*+(?::\s*+(?P<types>(?:{_NAME})(?:\s*+\|\s*+:?(?:{_NAME}))*+)\s*+)?"
    rf"(?P<star>\*\s*+(?P<least>\d{{0,9}}+)(?P<dots>\.\.(?P<most>\d{{0,9}}+))?\s*+)?"
    rf"(?P<properties>{PROPERTIES})?\s*+(?:(?i:where)\b(?P<where>.+))?\]"
)
_PROPERTY = re.compile(rf"\s*+({_NAME})\s*+:\s*+({QUOTED}|[\w.+-]+)\s*+(?:,|$)")
_COMMENT = re.compile(rf"({STRING}|(?<![^\s,;])#[^\n]*)|(?<!:)//[^\n]*|/\*(?s:.*?)\*/")
_BRACKET = re.compile(rf"{STRING}|[(\[{{}}\])]")
# A keyword is followed by a space and no arrow, so a vertex may still be called `match`.
KEYWORD = re.compile(
    r"(?i)(match|where|return|with|unwind|optional\s++match)(?:\s++(?![-<,;]|$)|(?=\())"
    r"|(?P<path>\w+)\s*+=\s*+(?:(?P<shortest>\w*shortest\w*)|(?=\())",
    re.ASCII,
)
_NEXT_CLAUSE = re.compile(
    rf"(?i){STRING}|\b(?:starts|ends)\s++with|(?<![\w.])"
    r"(return\s|(?:optional\s++)?match\s*+(?:\w+\s*+=\s*+)?\("
    r"|(?-i:WITH|UNWIND)\s|(?<=[\n)'\"\d]\s)with\s)"
)
_SUBQUERY = re.compile(rf"(?i){STRING}|(\)<?-(?:\[|->|-\()|\b(?:exists|count)\s*+\{{)")
_PLAIN_RETURN = re.compile(
    r"(?i)\s*(count\(\s*(\*|\w+)\s*\)(\s+as\s+\w+)?|\*|[\w.]+(\s*,\s*[\w.]+)*)[\s;]*"
)
_REGROUPING = re.compile(
    rf"(?i){STRING}|(?<![\w.])((?:distinct|union|match)\b|"
    r"(?:count|sum|avg|min|max|collect|stdevp?|percentile\w+)\s*+\()"
)
QUANTIFIER = re.compile(r"\s*+(?:[+*]|\{\s*+(\d{0,9}+)\s*+(?:(,)\s*+(\d{0,9}+)\s*+)?\})\s*+")

_INSTEAD = (
    "for an account's total, give a column such as --let 'got = sum(payee.in.amount, 1d)' and "
    "test got + amount > 10000; or list the matches with `agis matches`, and group them in DuckDB"
)
UNSUPPORTED = {
    "with": f"WITH is not supported, and nor is grouping; {_INSTEAD}",
    "unwind": "UNWIND is not supported; test a list's members with ALL(x IN list WHERE ...)",
    "optional": "OPTIONAL MATCH is not supported; ask once with that part, and once without",
    "shortest": "a shortest path is no pattern; ask for it with `agis path`",
}


class Details(NamedTuple):
    """What stands in an edge's brackets."""

    name: str = ""
    conditions: tuple[str, ...] = ()  # on this edge's own columns
    hops: range | None = None  # of a path, whose name is that of a list
    where: str = ""


def read_details(text: str) -> Details:
    """Raises ValueError with the fault and its fix."""
    found = _DETAILS.fullmatch(text)
    if found is None:
        raise ValueError(f"{text[:40]} is no edge; write one such as -[p:WIRE]-> or -[*3..6]->")
    conditions = [equality(*each) for each in read_properties(found["properties"])]
    if found["types"]:
        types = (quoted(unquoted(name)) for name in re.findall(_NAME, found["types"]))
        conditions.append(f"`{TYPE_COLUMN}` in ({', '.join(types)})")
    hops = None
    if found["star"]:
        hops = read_lengths(found["least"], found["most" if found["dots"] else "least"])
    return Details(found["name"], tuple(conditions), hops, found["where"] or "")


def read_lengths(least: str | None, most: str | None) -> range:
    if not most or not 1 <= int(least or 1) <= int(most):
        raise ValueError(
            "a path needs a least and a most length from 1 up; write one such as *3..6 or {3,6}"
        )
    return range(int(least or 1), int(most) + 1)


def without_comments(text: str) -> str:
    """All else stays in its line and column."""
    return _COMMENT.sub(lambda found: found[1] or re.sub(r"[^\r\n]", " ", found[0]), text)


def closing(text: str, opening: int) -> int:
    """Where the bracket at `opening` is closed."""
    depth = 0
    for bracket in _BRACKET.finditer(text, opening):
        depth += (bracket[0] in "([{") - (bracket[0] in ")]}")
        if not depth:
            return bracket.start()
    raise ValueError(f"a {text[opening]} is never closed; close it")


def end_of_where(text: str, start: int) -> int:
    end = _first(_NEXT_CLAUSE, text, start)
    if _first(_SUBQUERY, text[:end], start) < end:
        raise ValueError(
            "a condition cannot hold a pattern; add its edges to the MATCH, or forbid one as !a->b"
        )
    return end


def notes_on_return(clause: str) -> list[str]:
    """One that gives a row for each match can be passed over."""
    if _PLAIN_RETURN.fullmatch(clause):
        return []
    if _first(_REGROUPING, clause, 0) < len(clause):
        raise ValueError(
            f"only a count or a list of the matches is returned, with no grouping; {_INSTEAD}"
        )
    return ["All that follows RETURN is passed over, with any ORDER BY, SKIP or LIMIT."]


def _first(pattern: re.Pattern[str], text: str, start: int) -> int:
    """Where its group is first found, or else the end. Its other branches pass over quotes."""
    return next((found.start() for found in pattern.finditer(text, start) if found[1]), len(text))


def read_properties(text: str | None) -> list[tuple[str, str]]:
    """The keys of a map such as {id: 5}, with their values as written."""
    inside, pairs = (text or "{}")[1:-1].strip(), []
    while inside:
        if (found := _PROPERTY.match(inside)) is None:
            raise ValueError("a property is unclear; write {id: 5} or {country: 'DE'}")
        pairs.append((unquoted(found[1]), found[2]))
        inside = inside[found.end() :]
    return pairs


def equality(key: str, value: str, owner: str = "") -> str:
    """A property as a condition."""
    is_number = re.fullmatch(r"[+-]?(0|[1-9]\d*)(\.\d+)?", value)
    column = f"{owner}{'.' * bool(owner)}`{key.replace('`', '')}`"
    return f"{column} = {value if is_number else quoted(unquoted(value))}"


def unquoted(name: str) -> str:
    return name[1:-1] if name[0] in "\"'`" else name


def quoted(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"
