"""Write out what a Cypher condition says of a path's lists, for one length of that path.

With two edges, `ALL(h IN hops WHERE h.amount > 5)` is `((e1.amount > 5) and (e2.amount > 5))`.
Every fault is a ValueError.
"""

import re
from collections.abc import Mapping

from agis_core.query.pattern.cypher import STRING, closing
from agis_core.query.pattern.pattern import MAX_VERTICES

MAX_DEPTH, MAX_LENGTH = 16, 8192

Value = str | list[str]
Scope = Mapping[str, Value]  # of a named path p, it holds `nodes(p)` and `relationships(p)`

_PIECE = re.compile(
    rf"(?i){STRING}|(?<![\w.])(?:"
    r"(?P<loop>all|any|none|reduce)\s*+\((?:\s*+(?P<total>\w+)\s*+=(?P<start>[^,]*),)?"
    r"\s*+(?P<each>\w+)\s++in\b"
    r"|(?P<function>nodes|relationships|length|size|head|last|range)\("
    r"|(?P<name>\w+))"
)
_BODY = re.compile(r"(?is)(.*?)(?:\bwhere\b|\|)(.*)")
_BRACKETED_NAME = re.compile(rf"({STRING})|(?<!\w)\(\s*+(\w+)\s*+\)(?=\.)")
_CONSTANT_TEST = re.compile(
    rf"(?i){STRING}|(?P<before>^|\(|\b(?:and|or|not))\s*+(?P<left>\d+)\s*+"
    r"(?P<operator>[<>=!]?=|<>|<|>)\s*+(?P<right>\d+)(?=\s*+(?:$|\)|and\b|or\b))"
)


def unrolled(text: str, scope: Scope, vertex: str) -> str:
    """`vertex` is any of the pattern's: it has an id, which is how true and false are written."""

    def settled(test: re.Match[str]) -> str:
        if not test["operator"]:
            return test[0]
        difference = int(test["left"]) - int(test["right"])
        sign = "<" if difference < 0 else ">" if difference else "="
        is_true = sign in test["operator"].replace("!=", "<>")
        return f"{test['before']} {vertex}.id is {'not null' if is_true else 'null'}"

    if not (scope or _has_loop(text)) or (written := _text(text, scope, 0)) == text:
        return text
    written = _BRACKETED_NAME.sub(lambda found: found[1] or found[2], written)
    return _CONSTANT_TEST.sub(settled, written).strip()


def _value(text: str, scope: Scope, depth: int) -> Value:
    if depth > MAX_DEPTH:
        raise ValueError(f"the condition nests over {MAX_DEPTH} deep; use fewer brackets")
    written, at = "", 0
    while piece := _PIECE.search(text, at):
        written, at = written + text[at : piece.start()], piece.end()
        value = scope.get(piece["name"], piece[0])
        if piece["loop"] or piece["function"]:
            end = closing(text, text.index("(", piece.start()))
            apply = _loop if piece["loop"] else _function
            value, at = apply(piece, text[at:end], scope, depth + 1), end + 1
        while isinstance(value, list) and text.startswith("[", at):
            end = closing(text, at)
            value, at = _subscript(value, text[at + 1 : end], scope, depth + 1), end + 1
        if isinstance(value, list):
            if written.strip() or text[at:].strip():
                raise _misused(text[piece.start() : at])
            return value
        written = _bounded(written + value)
    return written + text[at:]


def _text(text: str, scope: Scope, depth: int) -> str:
    if isinstance(value := _value(text, scope, depth), list):
        raise _misused(text)
    return value


def _list(text: str, scope: Scope, depth: int) -> list[str]:
    value = _value(text, scope, depth)
    if isinstance(value, list):
        return value
    if re.fullmatch(r"\s*\[\s*\w+(\s*,\s*\w+){0,23}\s*\]\s*", value):
        return re.findall(r"\w+", value)
    raise ValueError(
        f"{text.strip()[:40]!r} is no list; use relationships(p) or nodes(p) of a path p = ..., "
        "or the r of -[r*2..4]->"
    )


def _whole(text: str, scope: Scope, depth: int) -> int:
    sum_ = "".join(_text(text, scope, depth).split()).replace("+-", "-").replace("--", "+")
    if not re.fullmatch(r"[+-]?\d{1,9}([+-]\d{1,9})*", sum_):
        raise ValueError(f"{text.strip()[:40]!r} is no place in a list; write one such as i + 1")
    return sum(map(int, re.findall(r"[+-]?\d+", sum_)))


def _loop(piece: re.Match[str], inside: str, scope: Scope, depth: int) -> Value:
    kind, parts = piece["loop"].lower(), _BODY.fullmatch(inside)
    if parts is None or (kind == "reduce") != bool(piece["total"]):
        raise ValueError(f"{piece['loop']}() is unclear; write ALL(x IN list WHERE condition)")
    items, body = _list(parts[1], scope, depth), parts[2].strip()
    if kind == "reduce":
        if _has_loop(body):  # whose work no limit on the text would bound
            raise ValueError("reduce() takes a plain sum; write one such as total + x.amount")
        total = _text(piece["start"].strip(), scope, depth)
        for item in items:
            total = _text(body, {**scope, piece["total"]: f"({total})", piece["each"]: item}, depth)
        return f"({total})"
    tests = [f"({_text(body, {**scope, piece['each']: item}, depth)})" for item in items]
    if kind == "all":
        return f"({' and '.join(tests) or '0 = 0'})"
    some = f"({' or '.join(tests) or '0 = 1'})"
    return some if kind == "any" else f"(not {some})"


def _has_loop(text: str) -> bool:
    return any(piece["loop"] for piece in _PIECE.finditer(text))


def _function(piece: re.Match[str], inside: str, scope: Scope, depth: int) -> Value:
    name = piece["function"].lower()
    if name == "range":
        first, _, last = inside.partition(",")
        places = range(_whole(first, scope, depth), _whole(last, scope, depth) + 1)
        if len(places) > 2 * MAX_VERTICES:
            raise ValueError(f"range({inside[:40]}) is longer than any path; shorten it")
        return [str(place) for place in places]
    if name in ("nodes", "relationships"):
        if (listed := scope.get(f"{name}({inside.strip()})")) is None:
            raise ValueError(f"no path is named {inside[:40]!r}; name one as in p = (a)-->(b)")
        return listed
    items = _list(f"relationships({inside})" if name == "length" else inside, scope, depth)
    if name in ("length", "size"):
        return str(len(items))
    return _subscript(items, "0" if name == "head" else "-1", scope, depth)


def _subscript(items: list[str], inside: str, scope: Scope, depth: int) -> Value:
    if ".." in inside:
        ends = (end.strip() for end in inside.split("..", 1))
        start, stop = (_whole(end, scope, depth) if end else None for end in ends)
        return items[start:stop]
    if not -len(items) <= (place := _whole(inside, scope, depth)) < len(items):
        raise ValueError(
            f"[{inside[:40]}] is outside a list of {len(items)}; "
            "for consecutive edges, let i go through range(0, size(r) - 2)"
        )
    return items[place]


def _bounded(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the condition grows to over {MAX_LENGTH:,} characters; shorten the path")
    return text


def _misused(name: str) -> ValueError:
    name = name.strip()[:40]
    return ValueError(f"{name} is a list; test its members with ALL(x IN {name} WHERE ...)")
