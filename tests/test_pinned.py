import pytest

from tests.pinned import QUERIES, measure, table, title


@pytest.mark.parametrize("query", QUERIES, ids=lambda query: title(*query))
def test_a_seeded_query_keeps_its_bits_and_its_work(query):
    """If the change was meant, run `make pin` and read the diff."""
    assert measure(*query) == table()[title(*query)]


def test_the_table_holds_no_other_rows():
    assert list(table()) == [title(*query) for query in QUERIES]
