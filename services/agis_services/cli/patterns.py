"""`agis patterns`: the presets and the pattern language."""

import typer

from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.presets import PRESETS, preset_text
from agis_services.cli.options import Json
from agis_services.cli.terminal import print_json, print_table, say

commands = typer.Typer()

_SYNTAX = (
    ("a-b", "an edge in either direction"),
    ("a->b, b<-a", "an edge from a to b"),
    ("a<->b", "edges in both directions"),
    ("a->b->c->a", "a chain of edges"),
    ("a:mule->b", "a has the label mule"),
    ("a-b-c, !a-c", "a and c are not joined"),
    ("(a)-->(b:mule)", "as in Cypher or GraphFrames"),
    ("a-[p]->b-[q:WIRE]->c", "edges with names for --where; q is of the type WIRE"),
    ("(a {id: 5})-[*3..6]->(a)", "a ring of 3 to 6 payments through the account 5"),
    ("ring-3..8", "a preset at each of these sizes"),
    ("fan-in-20+", "the centres of fans, scatter-gathers or gather-scatters this wide or more"),
)


@commands.command()
def patterns(as_json: Json = False) -> None:
    """List the preset patterns, and show how to write your own."""
    if as_json:
        for preset in PRESETS:
            print_json(
                {
                    "name": preset.name,
                    "meaning": preset.meaning,
                    "example": preset.example,
                    "vertices": parse_pattern(preset.example).names,
                    "edges": preset_text(preset.example),
                }
            )
        return
    rows = ((preset.name, preset.meaning, preset_text(preset.example)) for preset in PRESETS)
    print_table(("preset", "shape", "edges (with J=2, K=3)"), rows)
    say()
    print_table(("your own, in quotes", "meaning"), _SYNTAX)
