"""The parts of Cypher that a pattern may hold: edge details, property maps and clauses."""

import re
from typing import NamedTuple

QUOTED = r""""[^"\n]+"|'[^'\n]+'|`[^`\n]+`"""
PROPERTIES = rf"\{{(?:{QUOTED}|[^}}\n])*+\}}"
TYPE_COLUMN = "type"

_NAME = rf"\w+|{QUOTED}"
_DETAILS = re.compile(
    rf"\[\s*+(?P<name>\w*+)\s*+(?::\s*+(?P<types>(?:{_NAME})(?:\s*+\|\s*+:?(?:{_NAME}))*+)\s*+)?"
    rf"(?P<star>\*\s*+(?P<least>\d{{0,9}}+)(?P<dots>\.\.(?P<most>\d{{0,9}}+))?\s*+)?"
    rf"(?P<properties>{PROPERTIES})?\s*+\]"
)
_PROPERTY = re.compile(rf"\s*+({_NAME})\s*+:\s*+({QUOTED}|[\w.+-]+)\s*+(?:,|$)")
# A keyword is followed by a space and no arrow, so a vertex may still be called `match`.
KEYWORD = re.compile(
    r"(?i)(match|where|return)(?:\s++(?![-<,;]|$)|(?=\())|\w+\s*+=\s*+(?=\()", re.ASCII
)
RETURN = re.compile(rf"(?i)(?:{QUOTED})|\b(return)\s")
PLAIN_RETURN = re.compile(
    r"(?i)\s*(count\(\s*(\*|\w+)\s*\)(\s+as\s+\w+)?|\*|[\w.]+(\s*,\s*[\w.]+)*)[\s;]*"
)


class Details(NamedTuple):
    """What stands in an edge's brackets."""

    name: str = ""
    conditions: tuple[str, ...] = ()  # on this edge's own columns
    hops: range = range(1, 2)


def read_details(text: str) -> Details:
    """Raises ValueError with the fault and its fix."""
    found = _DETAILS.fullmatch(text)
    if found is None:
        raise ValueError(f"{text[:40]} is no edge; write one such as -[p:WIRE]-> or -[*3..6]->")
    conditions = [equality(*each) for each in read_properties(found["properties"])]
    if found["types"]:
        types = (quoted(unquoted(name)) for name in re.findall(_NAME, found["types"]))
        conditions.append(f"`{TYPE_COLUMN}` in ({', '.join(types)})")
    if not found["star"]:
        return Details(found["name"], tuple(conditions))
    least, most = found["least"] or "1", found["most" if found["dots"] else "least"]
    if not most or not 1 <= int(least) <= int(most):
        raise ValueError(
            "a path needs a least and a most length from 1 up; write one such as *3..6"
        )
    return Details("", tuple(conditions), range(int(least), int(most) + 1))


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
