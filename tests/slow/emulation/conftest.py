import os

import pytest

from tests.slow.emulation import images


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(images.HERE):
            item.add_marker(pytest.mark.timeout(2400))


@pytest.fixture(scope="session", autouse=True)
def _root():
    assert os.geteuid() == 0, "making images needs root: sudo make test-emulation"


@pytest.fixture(scope="session", params=["bookworm", "trixie"])
def image(request):
    return images.made("arm64", request.param, "--no-media")


@pytest.fixture(scope="session", params=["bookworm", "trixie"])
def full_image(request):
    """For amd64, which is emulated faster."""
    return images.made("amd64", request.param)


@pytest.fixture
def radio(machine):
    """The module's machine with nobody on the air. A failure comes with the guest's log."""
    machine.wait("offnet release; offnet release --socket /run/bravo/control.sock")
    machine.await_air()
    yield machine
    print(machine.log())
