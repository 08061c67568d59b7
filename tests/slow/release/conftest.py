"""`make test-release`: what worked with the latest release works with this checkout."""

import pytest

from tests.slow.release import versions


def pytest_addoption(parser):
    parser.addoption("--loss", type=int, default=10, help="percent lost in the lossy runs")


def pytest_sessionstart():
    for commit in versions.RELEASES:  # here, so that a slow first build counts against no time-out
        versions.release(commit)


@pytest.fixture(scope="session")
def old():
    return versions.release(versions.LATEST)


@pytest.fixture(scope="session")
def new():
    return versions.checkout()
