import pytest

from tests.read.exports import Ledger


@pytest.fixture(params=[12, 3000], ids=["a dozen", "thousands"])
def ledger(request):
    """Thousands of rows reach past the sample that a file is judged by."""
    return Ledger(request.param)
