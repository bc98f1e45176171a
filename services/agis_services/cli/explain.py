"""`agis explain`: how a pattern would be counted."""

from typing import Annotated

import typer

from agis_core.errors import InputError
from agis_core.estimate.query import Query
from agis_core.figures import counted
from agis_core.pattern.parse import parse_pattern
from agis_core.pattern.presets import preset_text
from agis_services.cli.options import (
    Anchors,
    Beta,
    DataDir,
    Delta,
    Epsilon,
    Induced,
    Json,
    Method,
    Plot,
    QueryFlags,
    with_groups,
)
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.results import title
from agis_services.cli.terminal import note, print_json, print_table, say

commands = typer.Typer()


@commands.command()
@with_groups
def explain(
    pattern: Annotated[str, typer.Argument(metavar="PATTERN", help="A preset, a file or text.")],
    graph: Annotated[
        str | None, typer.Option(metavar="FILE", help="Show the plan chosen for this graph.")
    ] = None,
    epsilon: Epsilon = Query.epsilon,
    delta: Delta = Query.delta,
    seed: Annotated[int, typer.Option(help="Of the pilot that chooses a plan for --graph.")] = 0,
    induced: Induced = False,
    method: Method = Query.method,
    beta: Beta = None,
    at: Anchors = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """Show a pattern's matching order, and which steps are weighted and why."""
    (query,) = QueryFlags(epsilon, delta, seed, induced, method, beta, at).queries([pattern])
    if graph is None and reading != ReadingFlags():
        raise InputError("There is no graph for those flags to read; give --graph FILE.")
    opened = None if graph is None else reading.open(graph)
    if opened is not None:
        query.check_against(opened)

    from agis_core.plan.explain import explain

    plan = explain(query, opened)
    if as_json:
        steps = [step._asdict() for step in plan.steps]
        print_json({"pattern": query.pattern, **plan._asdict(), "steps": steps})
    else:
        say(f"{title(query)}: {_description(query, plan.automorphisms)}")
        say(f"  {plan.strategy}")
        rows = (
            (number, step.vertex, " ".join(step.joined_to), step.how, step.why)
            for number, step in enumerate(plan.steps, 1)
        )
        print_table(("step", "vertex", "joined to", "how", "why"), rows, indent=2)
    if plot:
        from agis_services.cli.charts import plot_pattern

        plot_pattern(parse_pattern(query.pattern), title(query), plot)
        note(f"Drew {plot}.")


def _description(query: Query, automorphisms: int) -> str:
    facts = f"{query.shape.size} vertices, {counted(automorphisms, 'automorphism')}"
    edges = preset_text(query.pattern.strip())
    return f"{edges} ({facts})" if edges else facts
