import pytest

from tests.protocol.support import Air


@pytest.fixture
def air():
    return Air()


@pytest.fixture
def alpha(air):
    return air.radio("alpha")


@pytest.fixture
def bravo(air):
    return air.radio("bravo")
