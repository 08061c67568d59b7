"""The versions of offnet under test: the releases, from git history, and this checkout."""

import fcntl
import json
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

from tests.support.waiting import PATIENCE

FIRST, LATEST = RELEASES = "69b2747", "d8f544a"
ROOT = Path(__file__).parents[3]
PINS = Path(__file__).with_name("pins.txt")


class Version:
    def __init__(self, python, source, commit=None):
        self.source, self.commit = source, commit
        # With -I, neither the working directory nor PYTHONPATH can supply the other version.
        self.python = [str(python), "-I"]
        self.program = [*self.python, "-m", "offnet"]

    def run(self, *words, status=0, host=None):
        """Run an `offnet` command, check its exit status, and return what it printed."""
        return _output([*self.program, *words], status, host)

    def json(self, *words, **options):
        """The same with --json, for a command that prints one object."""
        return json.loads(self.run(*words, "--json", **options))

    def script(self, name, *words, host=None):
        """Run a program of programs/ on this version's library, and return the JSON it prints."""
        path = Path(__file__).with_name("programs") / name
        return json.loads(_output([*self.python, path, *words], 0, host))


@contextmanager
def running(version, output, *words, host=None, stop=signal.SIGTERM):
    """Run a command until the block ends. Yields a function that reads its output so far."""
    with output.open("w") as file, host.entered() if host else nullcontext():
        process = subprocess.Popen([*version.program, *words], stdout=file)
    try:
        yield output.read_text
        assert process.poll() is None, f"{words} ended early"
        process.send_signal(stop)
        process.wait(PATIENCE)
    finally:
        process.kill()
        process.wait()


def checkout():
    return Version(sys.executable, ROOT)


def release(commit):
    """Install a release into build/, unless an earlier run has."""
    cache = ROOT / "build" / f"release-{commit}"
    cache.parent.mkdir(exist_ok=True)
    stamp = cache / "installed"
    inputs = f"{cache} {sys.version} {PINS.read_text()}"  # a venv cannot be moved
    with open(f"{cache}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_text() != inputs:
            _install(commit, cache)
            stamp.write_text(inputs)
    version = Version(cache / "venv/bin/python", cache / "source", commit)
    where = _output([*version.python, "-c", "import offnet; print(offnet.__file__)"])
    assert where.startswith(str(cache / "venv"))
    return version


def _install(commit, cache):
    git = ["git", "-C", ROOT]
    if not shutil.which("git") or subprocess.call([*git, "cat-file", "-e", commit]):
        pytest.exit(
            f"release {commit} is not in this checkout's git history; "
            "run `git fetch --unshallow`, or use a full clone",
            returncode=2,
        )
    shutil.rmtree(cache, ignore_errors=True)
    cache.mkdir()
    _output([*git, "archive", "--prefix=source/", "--output", cache / "source.tar", commit])
    _output(["tar", "-xf", cache / "source.tar", "-C", cache])
    _output([sys.executable, "-m", "venv", cache / "venv"])
    pip = [cache / "venv/bin/python", "-I", "-m", "pip"]
    # An isolated build would fetch the newest build tools, whatever is pinned.
    install = [*pip, "install", "--no-deps", "--no-build-isolation", "--use-pep517"]
    _output([*install, "--constraint", PINS, "setuptools", "wheel", "packaging"])
    _output([*install, "--requirement", PINS])
    _output([*install, cache / "source"])
    _output([*pip, "check"])  # nothing is missing from the pins


def _output(command, status=0, host=None):
    command = list(map(str, command))
    with host.entered() if host else nullcontext():
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == status, f"{command}\n{done.stdout}{done.stderr}"
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout
