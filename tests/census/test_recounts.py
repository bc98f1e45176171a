from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from agis_core.census.recounts import recount_epsilons

ROWS = st.tuples(st.floats(1, 1e12), st.floats(0.001, 0.3), st.integers(256, 10**7))


@given(st.lists(ROWS, min_size=2, max_size=21), st.floats(0.001, 0.1))
def test_recounts_bring_the_margins_down_to_the_total_and_no_further(rows, total_error):
    results = [
        SimpleNamespace(pattern=str(index), estimate=estimate, error=error, samples=samples)
        for index, (estimate, error, samples) in enumerate(rows)
    ]
    total = sum(result.estimate for result in results)
    epsilons = recount_epsilons(results, total_error)
    before = sum(result.estimate * result.error for result in results) / total
    after = sum(r.estimate * epsilons.get(r.pattern, r.error) for r in results) / total
    assert abs(after / min(before, total_error) - 1) < 0.01
