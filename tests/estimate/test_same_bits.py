"""What may differ between two hosts that must give the same bits."""

import builtins

import pytest

import agis_core
from agis_core.estimate.fingerprint import meaning_of
from tests.cases import clustered_graph

CODE = b'def f(x, y=None):\n    return {**x, "k": (y, 1)}\n'


def test_comments_docstrings_and_layout_are_no_part_of_a_build():
    edited = (
        b'"""A."""\r\ndef f(\r\n x, y = None,\r\n):\r\n  "B."\r\n  return {**x, \'k\': (y, 1)}  # C'
    )
    assert meaning_of(edited) == meaning_of(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"1", b"1.0"), (b"1", b"True"), (b"=None", b""), (b'"k"', b'"k "'), (b"(y, 1)", b"[y, 1]")],
)
def test_any_change_to_the_code_is_another_build(old, new):
    assert meaning_of(CODE.replace(old, new)) != meaning_of(CODE)


def test_no_answer_rests_on_the_builtin_sum_of_floats(monkeypatch):
    """Python 3.12 changed how it rounds."""

    def ask():
        graph = clustered_graph()
        agis_core.census(graph, 4, seed=1, method="sample", total_error=0.005, threads=1)
        for method in ("auto", "sample", "paper"):
            agis_core.count(graph, "5-house", epsilon=0.01, method=method, seed=1, threads=1)

    def exact_sum(values, start=0, plain_sum=sum):
        values = list(values)
        assert not any(isinstance(value, float) for value in values), "use math.fsum"
        return plain_sum(values, start)

    ask()  # so that nothing is compiled under the patch
    monkeypatch.setattr(builtins, "sum", exact_sum)
    ask()
