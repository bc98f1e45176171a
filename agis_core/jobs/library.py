"""The library's functions for findings. They import Arrow and numba only when they are called."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from agis_core.graph import folders, overwrites
from agis_core.graph.graph import Graph
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import new_seed
from agis_core.resources import Progress
from agis_core.scan.cases import Cases
from agis_core.scan.request import ScanRequest
from agis_core.scan.rules import read_rules
from agis_core.tables.features.request import FeaturesRequest
from agis_core.tables.formats import format_for
from agis_core.tables.matches_request import MatchesRequest
from agis_core.tables.request import Controls, Options, TableRequest

if TYPE_CHECKING:
    import pyarrow as pa

Text = str | os.PathLike[str]


@overwrites.keeping_inputs()
def matches(
    graph: Graph,
    pattern: Text,
    *,
    limit: int | None = None,
    sample: int | None = None,
    out: Text | None = None,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> "pa.Table":
    """Every match once and in a fixed order, with its accounts and its payments' columns.

    `limit` takes the first so many, and `sample` so many at random. With `out`, the rows are
    streamed to that Parquet, CSV or JSON Lines file, and the table that is returned is empty.
    The `options` are those of `count`. docs/findings.md has the details.
    """
    if sample is not None and options.get("seed") is None:
        options["seed"] = new_seed()
    text = pattern_text(pattern)
    inquiry = MatchesRequest(pattern=text, limit=limit, sample=sample, options=options)
    return _answer(graph, inquiry, Controls(threads, timeout, progress), out)


@overwrites.keeping_inputs()
def features(
    graph: Graph,
    patterns: Text | Sequence[Text] = (),
    *,
    by: str = "account",
    amount: str | None = None,
    out: Text | None = None,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> "pa.Table":
    """A row for each "account", or each "payment", with its matches of each pattern by role.

    With no patterns, the columns are a default set for models, which sums the column `amount`.
    A payment's features use only what came before it. `out` and `options` are as for `matches`.
    """
    given = [patterns] if isinstance(patterns, str | os.PathLike) else patterns or ()
    texts = [pattern_text(pattern) for pattern in given]
    inquiry = FeaturesRequest(patterns=texts, by=by, amount=amount, options=options)
    return _answer(graph, inquiry, Controls(threads, timeout, progress), out)


@overwrites.keeping_inputs()
def scan(
    graph: Graph,
    rules: Text | Sequence[str | Mapping[str, Any]] | None = None,
    *,
    amount: str | None = None,
    threshold: float = ScanRequest.threshold,
    limit: int | None = None,
    effort: float = ScanRequest.effort,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Cases:
    """Look for the usual typologies, or for `rules`, and rank the cases that their matches form.

    `rules` is a TOML or JSON file, or a list of patterns or of mappings. `threshold` is the limit
    that structured payments stay under, and `limit` keeps the first so many cases.
    """
    written: Any = read_rules(Path(rules)) if isinstance(rules, str | os.PathLike) else rules
    sizes: dict[str, Any] = {"threshold": threshold, "limit": limit, "effort": effort}
    inquiry = ScanRequest(rules=written, amount=amount, options=options, **sizes)
    return Cases(_answer(graph, inquiry, Controls(threads, timeout, progress), None))


def _answer(
    graph: Graph, inquiry: TableRequest, controls: Controls, out: Text | None
) -> "pa.Table":
    from agis_core.jobs import local
    from agis_core.tables import writing

    overwrites.reading(getattr(graph, "inputs", ()))
    if out is None:
        return local.as_table(graph, inquiry, controls)
    format_ = format_for(Path(out), None)
    with folders.whole_file(Path(out)) as sink:
        return writing.described(None, local.to_stream(graph, inquiry, controls, sink, format_))
