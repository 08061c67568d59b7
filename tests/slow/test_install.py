"""`make test-install`: what is committed installs, and runs outside the checkout."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.timeout(1800)  # a Pi builds slowly


def run(*command, cwd):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory, pytestconfig):
    """The wheel is built from the sdist, so a file that the sdist lacks fails both."""
    clone = tmp_path_factory.mktemp("clone")
    run("git", "clone", "--quiet", pytestconfig.rootpath, ".", cwd=clone)
    run(sys.executable, "-m", "build", cwd=clone)
    (wheel,) = clone.glob("dist/*.whl")
    (sdist,) = clone.glob("dist/*.tar.gz")
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{clone.as_uri()}"}


@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_it_installs_and_runs(source, sources, tmp_path):
    python, offnet = tmp_path / "env/bin/python", tmp_path / "env/bin/offnet"
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    run(python, "-m", "pip", "install", sources[source], cwd=tmp_path)
    where = run(python, "-c", "from offnet.daemon.core import _native as n; print(n)", cwd=tmp_path)
    assert str(tmp_path / "env") in where
    run(python, "-c", "import offnet.network._sofia", cwd=tmp_path)
    run(offnet, "init", "--socket", "/tmp/unused.sock", cwd=tmp_path)
    assert "The file is valid." in run(offnet, "check", "offnet.toml", cwd=tmp_path)
    assert "the emergency got through" in run(offnet, "demo", cwd=tmp_path)
