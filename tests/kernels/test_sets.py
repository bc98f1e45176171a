import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core.graph.scale import BUCKETS, MIDDLES, buckets
from agis_core.kernels.buckets import bucket
from agis_core.kernels.intrinsics import LANES
from agis_core.kernels.shapes.sets import filter_list

SIZES = st.sampled_from([0, 1, 2, 7, 8, 9, 16, 17, 40, 300])


@numba.njit
def call_filter(ours, theirs, keep_shared, out):
    return filter_list(ours, theirs, keep_shared, out)[0]


@numba.njit
def call_bucket(count):
    return bucket(count)


@settings(max_examples=400)
@given(SIZES, SIZES, st.booleans(), st.integers(1, 5), st.integers(0, 2**32))
def test_filtering_intersects_and_subtracts(size, other_size, keep_shared, sparseness, seed):
    random, span = np.random.default_rng(seed), max(size, other_size) * sparseness
    ours, theirs = (
        np.sort(random.permutation(span)[:n]).astype(np.int32) for n in (size, other_size)
    )
    out = np.empty(size + LANES, np.int32)
    found = out[: call_filter(ours, theirs, keep_shared, out)]
    assert found.tolist() == [v for v in ours.tolist() if (v in theirs) == keep_shared]


def test_kernels_and_tables_round_counts_alike():
    counts = np.array([*range(600), 10**6, 2**31 - 1])
    rounded = buckets(counts)
    assert [call_bucket(count) for count in counts] == rounded.tolist()
    assert rounded[-1] == BUCKETS - 1
    assert np.all(abs(MIDDLES[rounded] - counts) <= counts / 8)
