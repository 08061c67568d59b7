"""The two versions of offnet under test: the release, from git history, and this checkout."""

import fcntl
import json
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

RELEASE = "69b2747"
ROOT = Path(__file__).parents[3]


class Version:
    def __init__(self, python, source):
        self.source = source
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


def checkout():
    return Version(sys.executable, ROOT)


def release():
    """Install the release into build/, unless an earlier run has."""
    cache = ROOT / "build" / f"release-{RELEASE}"
    cache.parent.mkdir(exist_ok=True)
    stamp, inputs = cache / "installed", f"{cache} {sys.version}"  # a venv cannot be moved
    with open(f"{cache}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists() or stamp.read_text() != inputs:
            _install(cache)
            stamp.write_text(inputs)
    version = Version(cache / "venv/bin/python", cache / "source")
    where = _output([*version.python, "-c", "import offnet; print(offnet.__file__)"])
    assert where.startswith(str(cache / "venv"))
    return version


def _install(cache):
    git = ["git", "-C", ROOT]
    if not shutil.which("git") or subprocess.call([*git, "cat-file", "-e", RELEASE]):
        pytest.exit(
            f"release {RELEASE} is not in this checkout's git history; "
            "run `git fetch --unshallow`, or use a full clone",
            returncode=2,
        )
    shutil.rmtree(cache, ignore_errors=True)
    cache.mkdir()
    _output([*git, "archive", "--prefix=source/", "--output", cache / "source.tar", RELEASE])
    _output(["tar", "-xf", cache / "source.tar", "-C", cache])
    _output([sys.executable, "-m", "venv", cache / "venv"])
    _output([cache / "venv/bin/python", "-I", "-m", "pip", "install", cache / "source"])


def _output(command, status=0, host=None):
    command = list(map(str, command))
    with host.entered() if host else nullcontext():
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == status, f"{command}\n{done.stdout}{done.stderr}"
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout
