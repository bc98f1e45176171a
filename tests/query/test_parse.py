from contextlib import suppress
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core.errors import InputError
from agis_core.query.pattern.parse import MAX_TEXT, describe_pattern, parse_pattern
from agis_core.query.pattern.presets import PRESETS
from agis_core.query.pattern.syntax import PatternError
from tests.reference import APART, BACKWARD, FORWARD, MUTUAL, Shape


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("a->b->c->a", "a->b, b->c; c->a"),
        ("a -> b <- c", "a->b c->b"),
        ("a<->b", "a->b b->a"),
        ("(a)-->(b:mule)<--(c)", "a->b:mule c->b"),
        ("(a)-[]->(b); (b)-[e]->(a)", "a<->b"),
        ("(a)<-[]-(b)--(c)-[]-(d); !(a)-[]->(c)", "a<-b-c-d !a->c"),
        ("MATCH (a)-->(b), (b)-[p:WIRE]->(c) WHERE p.amount > 5 RETURN count(*)", "a->b->c"),
        ("match (a {id: 5})-[*2]->(b)", "a b a->_1->b"),
        ("(a: high-risk)-->(b)", "a:'high-risk'->b"),
        ("a-b a:mule", "a:mule-b"),
        ("a-b, !a->b", "a<-b, !a->b"),
        ("!a->b, a-b", "a<-b, !a->b"),
        ("a-b-c !a-c", "a-b-c !a->c !c->a"),
        ("# a ring\r\na->b  # out\r\nb->a\r\n", "a<->b"),
        ("a:cafe\u0301-b", "a:caf\u00e9-b"),
        (" ring-4 ", "a->b->c->d->a"),
        ("3-star", "hub-a hub-b hub-c"),
        ("4-chain", "a-b-c-d"),
        ("3-clique", "triangle"),
        ("3-cycle", "triangle"),
        ("fan-in-2", "a->hub<-b"),
        ("fan-out-2", "hub->a hub->b"),
        ("scatter-gather-2", "s->x1 s->x2 x1->t x2->t"),
        ("gather-scatter-2", "s1->hub s2->hub hub->t1 hub->t2"),
        ("bipartite-1-2", "s1->t1 s1->t2"),
    ],
)
def test_two_ways_to_write_a_pattern_agree(text, same):
    assert parse_pattern(text) == parse_pattern(same)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("z-b-m", ("z", "b", "m")),
        ("10-2 2-0", ("0", "2", "10")),
        ("()-->(_1)-->(:mule)", ("_2", "_1", "_3")),
        ("payer-mule mule-shop", ("payer", "mule", "shop")),
        ("alice-bob", ("alice", "bob")),
        ("hub-1 hub-2", ("hub", "1", "2")),
        ("(4)-(clique)", ("4", "clique")),
    ],
)
def test_vertices_keep_their_names_in_a_fixed_order(text, names):
    assert parse_pattern(text).names == names


def test_cypher_gives_its_lengths_anchors_and_conditions():
    text = "MATCH (a {id: 5, town: 'Rome'})-[:WIRE|ACH*3..6]->(a) WHERE amount > 9 RETURN count(*)"
    described = describe_pattern(text)
    assert [len(motif.edges) for motif in described.motifs] == [3, 4, 5, 6]
    assert described.anchors == (("a", "5"),)
    assert described.motifs[0].conditions == ("a.`town` = 'Rome'", "amount > 9")
    on_edges = {edge.conditions for motif in described.motifs for edge in motif.edges}
    assert on_edges == {("`type` in ('WIRE', 'ACH')",)}


@pytest.mark.parametrize("preset", PRESETS, ids=lambda preset: preset.name)
def test_every_preset_parses_and_knows_its_size(preset):
    size = parse_pattern(preset.example).size
    numbers = [number for letter, number in (("J", 2), ("K", 3)) if letter in preset.name]
    assert preset.vertices(*numbers) == (size if numbers else 0)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("4-cliqe", "4-clique"),
        ("clique-5", "5-clique"),
        ("K-clique", "3-clique"),
        ("Triangle", "triangle"),
        ("tailed-triangel", "tailed-triangle"),
        ("bow-tie", "bowtie"),
        ("rng-6", "ring-6"),
        ("ring4", "ring-4"),
        ("fanin-5", "fan-in-5"),
        ("fan-in", "fan-in-3"),
        ("scatter-gather", "scatter-gather-3"),
        ("5-path", "5-chain"),
        ("square", "4-cycle"),
        ("6-house", "5-house"),
        ("4-cliqe 4-5", "4-clique"),
    ],
)
def test_a_mistyped_preset_is_refused_with_a_suggestion(typed, meant):
    with pytest.raises(InputError, match=f"did you mean {meant}\\?"):
        parse_pattern(typed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no edge"),
        ("a", "no edge"),
        ("4-xyzzy", "no preset"),
        ("4-clique 4-cycle", "must stand alone"),
        ("ring-4:mule", "must stand alone"),
        ("a-b c-d", "not connected"),
        ("a-b !b-c", "not connected"),
        ("MATCH (a) RETURN count(*)", "no edge"),
        ("MATCH (a)-->(b) RETURN sum(a.age)", "only a count"),
        ("(a)-[*1..2]->(b)-[*1..2]->(c)", "only one path"),
        ("(a)-[*2..20]->(b)", "over 12 vertices"),
        ("13-clique", "13 vertices"),
        ("gather-scatter-6", "13 vertices"),
        ("999999999-star", "at most 12"),
        ("-".join("abcdefghijklm"), "m is one vertex too many; use at most 12"),
        ("a-b " * 400, "only once"),
        ("2-cycle", "starts at 3"),
        ("a-b " * MAX_TEXT, "characters"),
        (None, "is text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_pattern_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_pattern(text)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("a->", 4, "its end"),
        ("a-b#1 b#1-c", 4, "'#'"),
        ("a=>b", 2, "'='"),
        ("a->b:", 6, "a label"),
        ("(a-->(b)", 3, "the \\)"),
        ("(a)-[:PAID:LATE]->(b)", 4, "is no edge"),
        ("(a)-[*]->(b)", 4, "a least and a most length"),
        ("(a {id 5})-->(b)", 4, "property is unclear"),
        ("a->b->c !(a)-[:WIRE]->(c)", 9, "has no type"),
        ("(a)<-->(b)", 4, "ambiguous"),
        ("a-b b-b", 6, "itself"),
        ("a:x-b a:y", 9, "one label"),
        ("a->b !a-b", 8, "required and forbidden"),
        ("a-b !a->b !b->a", 13, "required and forbidden"),
        ("a-b-c-d !a-c-d", 9, "exactly one"),
        ("a-b\n  b-\x1b[2J", 5, "line 2"),
    ],
)
def test_a_fault_in_the_text_points_at_its_column(text, column, cause):
    with pytest.raises(PatternError, match=cause) as caught:
        parse_pattern(text)
    assert caught.value.column == column
    assert f"column {column} " in str(caught.value)


PIECES = [*"abc012-<>!:;, \n()[]\"'#_.", "->", "-->", "-[]->", "ring", "-clique", "K", "\u0663"]


@settings(max_examples=1500)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_pattern_or_one_printable_line(text):
    try:
        assert 2 <= parse_pattern(text).size <= 12
    except InputError as error:
        assert str(error).isprintable()


PAIRS = st.lists(st.sampled_from(list(permutations("abcd", 2))), max_size=3)


@settings(max_examples=300)
@given(PAIRS, PAIRS, PAIRS, st.booleans())
def test_the_masks_allow_just_what_the_reference_allows(arcs, no_edges, no_arcs, induced):
    path = [("a", "b"), ("b", "c"), ("c", "d")]
    shape = Shape(path, arcs, no_edges[:1], no_arcs, induced=induced)
    pattern = None
    with suppress(PatternError):
        pattern = parse_pattern(shape.text())
    assert (pattern is not None) == all(shape.allowed(u, v) for u, v in permutations("abcd", 2))
    if pattern is None:
        return
    pattern = pattern.induced() if induced else pattern
    for u, v in permutations(range(4), 2):
        ways = shape.allowed(pattern.names[u], pattern.names[v])
        assert pattern.edges[u] >> v & 1 == (APART not in ways)
        assert pattern.arcs[u] >> v & 1 == (ways <= {FORWARD, MUTUAL})
        assert pattern.no_arcs[u] >> v & 1 == (ways <= {APART, BACKWARD})
