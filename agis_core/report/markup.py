"""Build HTML and SVG in which every value is text, unless it was itself built here."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from html import escape

# Persian and the scripts of India spell with joiners, and Japanese names hold a wide space.
_SPELLING = re.compile(r"(?<=[\u0600-\U0003ffff])[\u200c\u200d\u3000](?=\w)(?=[^\0-\u05ff])")


class Markup(str):
    """Safe to put in a page as it is."""


def visible(text: object) -> str:
    """The text on one line, with whatever a screen would obey or hide written as an escape."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or _SPELLING.match(text, at) else repr(char)[1:-1]
        for at, char in enumerate(text)
    )


def joined(children: Iterable[object]) -> Markup:
    """None is left out."""
    shown = (each for each in children if each is not None)
    return Markup("".join(c if isinstance(c, Markup) else escape(visible(c)) for c in shown))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An element. In an attribute's name `_` is `-`, and a last `_` is dropped, as in `class_`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(children)}</{name}>")


def table(
    headers: Sequence[object],
    rows: Iterable[Sequence[object] | Markup],
    numeric: Container[int] = (),
    **attributes: object,
) -> Markup:
    """A row is its cells, or a finished `tr`. The `numeric` columns have the class "number"."""
    classes = ["number" if at in numeric else None for at in range(len(headers))]

    def line(name: str, cells: Sequence[object]) -> Markup:
        if isinstance(cells, Markup):
            return cells
        return tag("tr", *(tag(name, c, class_=own) for c, own in zip(cells, classes, strict=True)))

    head = tag("thead", line("th", headers)) if headers else None
    return tag("table", head, tag("tbody", *(line("td", row) for row in rows)), **attributes)


def rows_of_records(
    records: Sequence[Mapping[str, object]],
) -> tuple[list[str], list[list[object]]]:
    """Headers and rows. The matches of a range differ in size, and the largest has every column."""
    names = max(map(list, records), key=len)
    return names, [[record.get(name, "") for name in names] for record in records]


def _value(value: object) -> str:
    return f"{round(value, 2):g}" if isinstance(value, float) else escape(visible(value))
