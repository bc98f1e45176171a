"""What every test shares: a data folder of its own, and repeatable property tests."""

import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def private_settings(tmp_path_factory):
    """Keep tests away from the user's own catalog, cache and servers."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("AGIS_URL", "AGIS_REDIS_URL", "AGIS_TOKEN", "FORCE_COLOR"):
            if name in os.environ:
                patch.delenv(name)
        patch.setenv("AGIS_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield
