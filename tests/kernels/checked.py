"""Run tests that reach every kernel. `test_builds.py` starts this with bounds checks on."""

import importlib
import pkgutil
import sys

import pytest
from numba.core.caching import NullCache
from numba.core.dispatcher import Dispatcher

import agis_core.kernels

TESTS = [
    "kernels/test_sets.py",
    "prepare/test_statistics.py",
    "shapes/test_search.py",
    "shapes/test_listing.py",
    "shapes/test_samplers.py",
    "run/test_baseline.py",
    "test_pinned_payments.py",
    "payments/test_links.py",
    "payments/test_hubs.py::test_alerts_at_hubs_add_up_to_the_count",
    "live/test_law.py",
    "live/test_anchored_counts.py",
    "live/test_checks.py",
    "live/test_backtest.py::test_it_gives_the_alerts_of_sending_with_ties_and_histories",
    "catalog/test_appending.py",
    "catalog/test_deltas.py::test_any_mix_of_changes_gives_the_graph_that_preparing_afresh_does[0]",
    "tracing/test_reach.py::test_a_condition_may_name_the_accounts_at_either_end",
    "tracing/test_trace.py::test_the_kernel_for_dust_is_exact_where_products_pass_64_bits",
]


def kernels_never_called():
    package = agis_core.kernels
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for name, value in vars(importlib.import_module(found.name)).items():
            is_kernel = isinstance(value, Dispatcher) and not isinstance(value._cache, NullCache)
            if is_kernel and value.__module__ == found.name and not value.signatures:
                yield f"{found.name}.{name}"


if __name__ == "__main__":
    status = pytest.main(
        ["-q", "-k", "not unbiased", *(f"tests/{test}" for test in TESTS), *sys.argv[1:]]
    )
    missed = ", ".join(kernels_never_called())
    sys.exit(f"No test here calls {missed}." if missed else status)
