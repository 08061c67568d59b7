"""scripts/system-packages.sh, with stand-ins for id, sudo and apt-get: nothing is installed."""

import os
import subprocess

import pytest

PACKAGES = """\
# profile package test
run   present  true

run   absent   false
test  extra    false
"""


@pytest.fixture
def install(tmp_path, pytestconfig):
    def install(*profiles, uid, sudo=False, packages=PACKAGES):
        (tmp_path / "packages").write_text(packages)
        tools = {
            "id": f"echo {uid}",
            "sudo": 'shift; exec "$@"' if sudo else "exit 1",
            "apt-get": 'echo "apt-get $*" >&2',
        }
        for name, body in tools.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        done = subprocess.run(
            [pytestconfig.rootpath / "scripts/system-packages.sh", *profiles],
            env={
                "PATH": f"{tmp_path}:{os.environ['PATH']}",
                "OFFNET_PACKAGES": str(tmp_path / "packages"),
            },
            capture_output=True,
            text=True,
            check=False,
        )
        return done.returncode, done.stderr

    return install


@pytest.mark.parametrize("user", [{"uid": 0}, {"uid": 1000, "sudo": True}])
def test_only_what_the_profile_lacks_is_installed(install, user):
    status, calls = install(**user)
    assert (status, calls.endswith("--no-install-recommends absent\n")) == (0, True)


def test_without_the_right_to_install_the_packages_are_named(install):
    status, message = install("test", uid=1000)
    assert (status, message.endswith("sudo apt-get install absent extra\n")) == (1, True)


def test_with_nothing_missing_nothing_is_asked_for(install):
    assert install(uid=1000, packages="run present true\n") == (0, "")
