import subprocess
import sys
from contextlib import ExitStack

import pytest

from offnet.cli import main


@pytest.fixture(autouse=True)
def _never_the_services_socket(monkeypatch, short_path):
    monkeypatch.setenv("OFFNET_SOCKET", str(short_path / "alpha.sock"))


@pytest.fixture
def offnet(capsys):
    """offnet(*arguments) runs a command in this process: (status, stdout, stderr)."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def spawn(pytestconfig):
    """spawn(*arguments) starts a command as a process of its own."""
    with ExitStack() as stack:

        def start(*arguments, stdout=subprocess.PIPE):
            process = subprocess.Popen(
                [sys.executable, "-m", "offnet", *arguments],
                cwd=pytestconfig.rootpath,
                stdout=stdout,
                stderr=subprocess.PIPE,
                text=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start
