"""A loopback of the test's own, and the check of the published table."""

import re
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.network import Namespace

PAGE = Path(__file__).parents[3] / "docs/reference/published-cases.md"
STEPS = {"6.1": 64, "6.1.1.7": 10, "5.1.2.1": 15, "5.1.2.4": 3, "5.1.2.7": 3}  # the rest have 4


@pytest.fixture
def loopback(network, own):  # `network` skips the test where namespaces cannot be made
    """All that the test starts is in it, so ports are fixed and SIPp reaches nothing else."""
    namespace = own(Namespace())
    namespace.ip("link set lo up")
    with namespace.entered():
        yield namespace


class Case:
    def __init__(self):
        self.rows = []

    @contextmanager
    def steps(self, first, last=None):
        yield
        self.rows.append((first, last or first, "Passed"))

    def skip(self, first, last=None):
        self.rows.append((first, last or first, "Skipped"))


def published(side):
    """By case: the first and last step of each row in that section's table, and its result."""
    section = PAGE.read_text().split(f"\n## {side}\n")[1].split("\n## ")[0]
    rows, name = {}, None
    pattern = r"^\| ([\d.]*)[^|]*\| (\d+)(?: to (\d+))? \| (\w+) \| \w.* \|$"
    for case, first, last, result in re.findall(pattern, section, re.MULTILINE):
        name = case or name
        rows.setdefault(name, []).append((int(first), int(last or first), result))
    return rows


@pytest.fixture
def new_case(request):
    """`with new_case(number) as case` ends by comparing what ran with the page."""

    @contextmanager
    def run(number):
        table = published(request.module.SIDE)
        assert list(table) == request.module.CASES
        yield (case := Case())
        assert case.rows == table[number], f"{PAGE} does not say what ran"
        steps = [step for first, last, _ in case.rows for step in range(first, last + 1)]
        assert steps == list(range(1, STEPS.get(number, 4) + 1))

    return run
