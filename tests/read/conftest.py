import pytest

from tests.read.exports import Ledger


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    """Each new file makes the cache weigh its graphs, and these tests read thousands."""
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path_factory.mktemp("data")))


@pytest.fixture(params=[12, 3000], ids=["a dozen", "thousands"])
def ledger(request):
    """Thousands of rows reach past the sample that a file is judged by."""
    return Ledger(request.param)
