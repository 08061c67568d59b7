import os
import shutil
from pathlib import Path

import pytest

from tests.slow.emulation import images
from tests.support.disks import tool


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(images.HERE):
            item.add_marker(pytest.mark.timeout(2400))


@pytest.fixture(scope="session", autouse=True)
def _root():
    assert os.geteuid() == 0, "making images needs root: sudo make test-emulation"


@pytest.fixture(scope="session")
def image():
    """It stays in build/emulation/pi/ with the consoles' logs. OFFNET_IMAGE names one to reuse."""
    if made := os.environ.get("OFFNET_IMAGE"):
        return Path(made).absolute()
    directory = images.PROJECT / "build/emulation/pi"
    shutil.rmtree(directory, ignore_errors=True)
    directory.mkdir(parents=True)
    base, out = images.pi_like_base(directory), directory / "offnet.img"
    tool(*images.OFFNET, "image", base, out, "--package", images.package("arm64"))
    return out


@pytest.fixture
def radio(machine):
    """The module's machine with nobody on the air. A failure comes with the guest's log."""
    machine.wait("offnet release; offnet release --socket /run/bravo/control.sock")
    machine.await_air()
    yield machine
    print(machine.log())
