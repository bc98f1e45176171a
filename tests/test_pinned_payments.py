import pytest

from tests.pinned_payments import QUESTIONS, table


@pytest.mark.parametrize("title", QUESTIONS)
def test_an_answer_about_payments_keeps_its_bits_and_its_work(title):
    """If the change was meant, run `make pin` and read the diff."""
    assert QUESTIONS[title]() == table()[title]


def test_the_table_holds_no_other_rows():
    assert list(table()) == list(QUESTIONS)
