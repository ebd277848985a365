import pytest
from serving import client_of


@pytest.fixture
def http(registry):
    with client_of(registry) as client:
        yield client
