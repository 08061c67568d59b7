"""`python -m benchmarks.daemon [ROW...]` prints a Markdown table; `make bench` runs every row."""

import argparse
import os
import platform
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.daemon import cost, growth, timing
from benchmarks.daemon.figures import HEADING
from benchmarks.daemon.rig import Rig, take_priority

ROWS = {
    "repeat": timing.repeat,
    "grant": timing.grant,
    "revoke": timing.revoke,
    "media": cost.media,
    "load": timing.under_load,
    "idle": cost.idle,
    "start": cost.start,
    "growth": growth.tenfold,
}


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    model = facts.get("Model") or facts.get("model name", "an unnamed processor")
    virtual = ", virtual" if "hypervisor" in facts.get("flags", "") else ""
    return (
        f"{model} ({platform.machine()}, {os.cpu_count()} cores{virtual}), "
        f"Linux {platform.release().partition('-')[0]}, Python {platform.python_version()}"
    )


def _ticks() -> tuple[int, int]:
    """Of all processors: those that a hypervisor kept from us, and the total."""
    counts = list(map(int, Path("/proc/stat").read_text().split()[1:9]))
    return counts[-1], sum(counts)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.daemon")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    print(f"{hardware()}. Daemon and baselines at {take_priority()}.")
    print(f"Load average at the start: {os.getloadavg()[0]:.1f}.\n\n{HEADING}", flush=True)
    before = _ticks()
    for name in names:
        with ExitStack() as resources:
            for figure in ROWS[name](Rig(resources)):
                print(figure, flush=True)
    stolen, total = (now - then for now, then in zip(_ticks(), before, strict=True))
    print(f"\nTime stolen by a hypervisor, which shows in every p99: {stolen / total:.1%}.")


if __name__ == "__main__":
    try:
        main()
    except FileNotFoundError as error:
        sys.exit(f"{error.filename} is missing; `make bench` installs what the rows need")
