"""How a notebook shows a result and a census, from their plain fields."""

from collections.abc import Iterator, Mapping
from typing import Any

from agis_core.figures import baseline_text, confidence, duration, grounds, interval_cells, percent
from agis_core.report.markup import Markup, joined, rows_of_records, table, tag

Fields = Mapping[str, Any]

TERMS = ("induced", "at", "per", "order", "ties", "within", "let", "where")
BAR_PIXELS = 160


def result_html(result: Fields) -> str:
    parts = [table((), (tag("tr", tag("th", k), tag("td", v)) for k, v in _facts(result)))]
    if result["examples"]:
        parts.append(table(*rows_of_records(result["examples"])))
    if result["top"]:
        ranked = ([each["id"], *_interval(each)] for each in result["top"])
        parts.append(table(["id", "matches", "interval"], ranked))
    return str(joined(parts))


def census_html(census: Fields) -> str:
    rows = (
        [shape["name"], tag("code", shape["pattern"]), *_interval(shape), *_share(shape)]
        for shape in census["shapes"]
    )
    title = (
        f"Census of size {census['size']}: {census['status']}, "
        f"{confidence(census['delta'])} confidence, {grounds(census['proved'])}, "
        f"seed {census['seed']}. {census['reason'] or ''}"
    )
    headers = ["shape", "edges", "count", "interval", "share", ""]
    return str(joined([tag("p", title.strip()), table(headers, rows)]))


def _facts(result: Fields) -> Iterator[tuple[str, object]]:
    yield "pattern", tag("code", result["pattern"])
    for name in TERMS:
        value = result.get(name)
        if value or (name == "within" and value is not None):
            yield name, " and ".join(result[name]) if name == "where" else value
    count, interval = _interval(result)
    yield "count", tag("b", count)
    yield "status", result["status"]
    if result["status"] != "exact":
        yield f"{confidence(result['delta'])} interval, {grounds(result['proved'])}", interval
    if result["baseline"]:
        yield "baseline", baseline_text(result["baseline"])
    yield from (("note", note) for note in (*result["notes"], result["reason"]) if note)
    yield "time", duration(result["seconds"])
    yield "seed", result["seed"]


def _interval(counted: Fields) -> tuple[str, str]:
    estimate, low, high = (counted[name] for name in ("estimate", "low", "high"))
    if estimate is None or (not estimate and high is None):
        return "unknown", f"at least {int(low):,}"
    return interval_cells(estimate, low, high)


def _share(shape: Fields) -> tuple[str, Markup | None]:
    if (share := shape["concentration"]) is None:
        return "", None
    style = f"background:#2f7fb8;height:.8em;width:{BAR_PIXELS * share:.1f}px"
    return percent(share, 3), tag("div", style=style)
