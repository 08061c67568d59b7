"""The lock files satisfy what the project asks for. `make lock` renews them."""

import json
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts.requirements import profiles

ROOT = Path(__file__).parents[2]


def read(path):
    lines = (ROOT / path).read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


def applying(requirements, platform):
    return [each for each in requirements if not each.marker or each.marker.evaluate(platform)]


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
@pytest.mark.parametrize("python", ["3.11", "3.13"])
def test_the_lock_satisfies_every_profile(python, machine):
    platform = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "platform_machine": machine,
    }
    locked = {
        canonicalize_name(pin.name): str(pin.specifier).removeprefix("==")
        for pin in applying(read("requirements.lock"), platform)
    }
    wanted = [Requirement(line) for lines in profiles().values() for line in lines]
    unmet = [
        str(each)
        for each in applying(wanted + read("scripts/tools.txt"), platform)
        if not (version := locked.get(canonicalize_name(each.name)))
        or version not in each.specifier
    ]
    assert not unmet, "run `make lock`"


def test_eslints_lock_is_that_of_its_list():
    wanted = json.loads((ROOT / "scripts/eslint/package.json").read_text())
    locked = json.loads((ROOT / "scripts/eslint/package-lock.json").read_text())
    assert locked["packages"][""]["dependencies"] == wanted["dependencies"], "run `make lock`"


def test_the_locks_name_no_registry():
    """Each machine fetches from the registry that it is set up for."""
    assert "://" not in (ROOT / "requirements.lock").read_text()
    assert '"resolved"' not in (ROOT / "scripts/eslint/package-lock.json").read_text()
