import pytest

from tests.deploy.files import compose_services


@pytest.fixture(scope="package")
def services():
    return compose_services()
