"""A media program that fails exits, so that systemd restarts it."""

import subprocess
import sys

import pytest

from offnet.media.tasks import contained
from tests.support.waiting import PATIENCE

PROGRAM = """
import asyncio, threading
from offnet.media import tasks

tasks.CLEAN_UP_TIME = 0.1

async def stubborn():
    while True:
        try:
            await asyncio.Future()
        except asyncio.CancelledError:
            pass

async def fail():
    await asyncio.sleep(0.01)
    raise RuntimeError("the cause")

async def main():
    {}

tasks.serve(main())
"""


@pytest.mark.parametrize(
    "main",
    [
        "await tasks.first_of(fail(), stubborn())",
        "threading.Thread(target=threading.Event().wait).start(); await fail()",
        "asyncio.ensure_future(fail()); await asyncio.Future()",
    ],
    ids=["a task hangs", "a thread hangs", "nobody awaits the failure"],
)
def test_a_failure_ends_the_process_and_is_named(main):
    command = [sys.executable, "-c", PROGRAM.format(main)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert (done.returncode, "the cause" in done.stderr) == (1, True)


def test_a_contained_error_is_told_once(capsys):
    for _ in range(3):
        with contained("this test's talker"):
            raise KeyError("odd")
    assert capsys.readouterr().err.count("this test's talker failed: KeyError('odd')") == 1
