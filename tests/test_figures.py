import pytest
from hypothesis import given
from hypothesis import strategies as st

from agis_core.figures import confidence, duration, percent, rounded_interval


@pytest.mark.parametrize(
    ("numbers", "written"),
    [
        ((1234567.8, 1222344.3, 1247038.2), ("1,235,000", "1,222,000", "1,248,000")),
        ((52.4, 47.6, 58.2), ("52", "47", "59")),
        ((0.5, 0.0, 3.25), ("0.5", "0", "3.3")),
        ((7.0312e19, 6.96e19, 7.11e19), ("7.031e19", "6.960e19", "7.110e19")),
        ((1234.5, 12, None), ("1,230", "12", None)),
        ((3.94e9, 123456, None), ("3,940,000,000", "123,000", None)),
        ((2**70 + 1,) * 3, ("1,180,591,620,717,411,303,425",) * 3),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(numbers, written):
    assert rounded_interval(*numbers) == written


@given(st.lists(st.floats(0, 1e120), min_size=3, max_size=3).map(sorted))
def test_rounding_never_narrows_an_interval(numbers):
    low, estimate, high = numbers
    shown = [float(text.replace(",", "")) for text in rounded_interval(estimate, low, high)]
    assert shown[1] <= low and high <= shown[2]
    assert shown[1] <= shown[0] <= shown[2]


def test_percentages_and_times_are_short():
    assert [percent(0.1), percent(0.01234), percent(0), percent(3)] == ["10%", "1.2%", "0%", "300%"]
    assert [confidence(0.01), confidence(0.5), confidence(1e-9)] == ["99%", "50%", "99.9999999%"]
    assert [duration(t) for t in (0.00123, 0.9999, 4321.0)] == ["1.23 ms", "1 s", "4,321 s"]
