"""Coverage-guided fuzzing of the parsers that we wrote, for $FUZZ_SECONDS each (600)."""

import os
import re
import subprocess
import sys

import pytest

from tests.fuzz.targets import seeds

SECONDS = int(os.environ.get("FUZZ_SECONDS", "600"))
pytestmark = pytest.mark.timeout(SECONDS + 300)


def fuzz(root, name, *command):
    """The corpus and any finding stay under build/fuzz/."""
    limits = [f"-max_total_time={SECONDS}", "-max_len=6000", "-timeout=25"]
    found = f"-artifact_prefix=build/fuzz/{name}-"
    run = subprocess.run(
        [*command, *limits, found],
        cwd=root,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-3000:]
    runs, edges = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", run.stderr).groups()
    print(f"{name}: {runs} inputs, {edges} edges")
    assert int(edges) > 50


def corpus(root, name):
    (path := root / "build/fuzz" / name).mkdir(parents=True, exist_ok=True)
    return path


@pytest.mark.parametrize("name", ["air", "calls", "control", "updates", "sip", "uplink"])
def test_python(pytestconfig, name):
    inputs = corpus(pytestconfig.rootpath, name)
    for number, seed in enumerate(seeds(name)):
        (inputs / f"seed-{number}").write_bytes(seed)
    fuzz(pytestconfig.rootpath, name, sys.executable, "-m", "tests.fuzz.targets", name, inputs)


@pytest.mark.parametrize("name", ["packets", "repair"])
def test_native(pytestconfig, name):
    root = pytestconfig.rootpath
    subprocess.run(["make", "-C", root / "native", "fuzzer"], check=True, capture_output=True)
    fuzz(root, name, f"native/build/fuzz_{name}", corpus(root, name), "native/fuzz/seeds")
