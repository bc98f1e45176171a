"""`agis explain`: how a pattern would be counted."""

from dataclasses import replace
from typing import Annotated

import typer

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.graph import Graph
from agis_core.jobs.count import CountQuestion
from agis_core.query.option import Option, declared
from agis_core.query.options import EstimateOptions, PatternOptions
from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.presets import preset_text
from agis_core.query.query import Query
from agis_services.cli.asking import open_for_queries, queries_for
from agis_services.cli.options import DataDir, Flags, Given, Json, Plot, with_groups
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.results import title
from agis_services.cli.terminal import note, print_json, print_table, say

commands = typer.Typer()

_Seed = Annotated[int, Option("Of the pilot that chooses a plan for --graph.")]
_OPTIONS = declared(PatternOptions, EstimateOptions) | declared(seed=_Seed)
_OPTIONS["beta"] = CountQuestion.takes["beta"]


@commands.command()
@with_groups
def explain(
    pattern: Annotated[str, typer.Argument(metavar="PATTERN", help="A preset, a file or text.")],
    graph: Annotated[
        str | None, typer.Option(metavar="FILE", help="Show the plan chosen for this graph.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    given: Annotated[Given, Flags(_OPTIONS)],
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """Show the order in which a pattern is matched, how, and under what conditions."""
    given.setdefault("seed", 0)
    if graph is not None:
        opened, (query,) = open_for_queries(graph, [pattern], given, reading)
    elif replace(reading, where=None) != ReadingFlags():
        raise InputError("There is no graph for those flags to read; give --graph FILE.")
    else:
        opened, (query,) = None, queries_for([pattern], given)

    from agis_core.payments.slices import slice_for

    if opened is not None and (sliced := slice_for(opened, query)):
        _explain_shape(query, sliced.graph, as_json)
    else:
        (_explain_shape if query.options.is_static else _explain_payments)(query, opened, as_json)
    if plot:
        from agis_services.cli.charts import plot_pattern

        plot_pattern(parse_pattern(query.pattern), title(query), plot)
        note(f"Drew {plot}.")


def _explain_shape(query: Query, graph: Graph | None, as_json: bool) -> None:
    from agis_core.shapes.explain import explain

    plan = explain(query, graph)
    if as_json:
        steps = [step._asdict() for step in plan.steps]
        print_json({"pattern": query.pattern, **plan._asdict(), "steps": steps})
        return
    say(f"{title(query)}: {_description(query, plan.automorphisms)}")
    slicing = (f"on the slice where {text}" for text in query.options.conditions)
    for line in (*slicing, *query.options.notes, plan.strategy):
        say(f"  {line}")
    rows = (
        (number, step.vertex, " ".join(step.joined_to), step.how, step.why)
        for number, step in enumerate(plan.steps, 1)
    )
    print_table(("step", "vertex", "joined to", "how", "why"), rows, indent=2)


def _explain_payments(query: Query, graph: Graph | None, as_json: bool) -> None:
    from agis_core.payments.explain import explain

    plan, options = explain(query, graph), query.options
    unit = "centre" if options.description.width else f"set of {options.unit or 'accounts'}"
    if as_json:
        steps = [step._asdict() for step in plan.steps]
        print_json({"pattern": query.pattern, "match": unit, **plan._asdict(), "steps": steps})
        return
    say(f"{title(query)}: one match is a {unit}")
    for line in (*(f"where {text}" for text in plan.conditions), *options.notes, plan.strategy):
        say(f"  {line}")
    if plan.steps:
        rows = ((number, *step) for number, step in enumerate(plan.steps, 1))
        print_table(("step", "edge", "payment", "how", "why"), rows, indent=2)


def _description(query: Query, automorphisms: int) -> str:
    facts = f"{query.shape.size} vertices, {counted(automorphisms, 'automorphism')}"
    edges = preset_text(query.pattern.strip())
    return f"{edges} ({facts})" if edges else facts
