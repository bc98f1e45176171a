from functools import partial

import pytest

from tests.pipeline.cluster import Cluster
from tests.pipeline.graphs import add_graphs, local_answer


@pytest.fixture(scope="session")
def data_dir(tmp_path_factory):
    return add_graphs(tmp_path_factory.mktemp("catalog"))


@pytest.fixture(scope="session")
def expected(data_dir):
    """The undisturbed answer to a request."""
    return partial(local_answer, data_dir)


@pytest.fixture(scope="package")
def pipeline(tmp_path_factory, data_dir):
    """One worker, for the tests that break nothing. They leave no job running."""
    with Cluster(tmp_path_factory.mktemp("pipeline"), data_dir, threads=2, max_names=3) as cluster:
        yield cluster
