"""`python -m benchmarks.network [PART...]` prints a Markdown table; with no PART, of them all."""

import argparse
import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

from benchmarks.network import sites
from benchmarks.network.load import load

ACROSS = {
    "speech": sites.speech,
    "pictures": sites.pictures,
    "emergency": sites.emergency,
    "outages": sites.outages,
}
PARTS = [*ACROSS, "load"]


def rows(parts: list[str], scale: float, directory: Path) -> Iterator[sites.Row]:
    if across := [ACROSS[part] for part in parts if part in ACROSS]:
        with ExitStack() as resources:
            rig = sites.Rig(resources, directory).start()
            for part in across:
                yield from part(rig, scale)
    if "load" in parts:
        yield from load(directory, scale)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.network")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--scale", type=float, default=1, help="times the usual number of trials")
    args = parser.parse_args()
    if unknown := [part for part in args.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    if not args.scale >= 0.1:
        parser.error("--scale must be at least 0.1")
    if os.geteuid():
        parser.error("network namespaces need root")
    print(f"{os.cpu_count()} cores, with a load average of {os.getloadavg()[0]:.1f} at the start.")
    print(
        f"Each gateway has {sites.ROUND_TRIP * 1000:g} ms of round trip to the server, and loses "
        f"{sites.LOSS:.0%} each way. Times are medians, unless marked.\n\n"
        "| Work | Result | Target | |\n|---|---|---|---|",
        flush=True,
    )
    table, logs = sys.stdout, io.StringIO()
    try:
        with tempfile.TemporaryDirectory() as directory, redirect_stdout(logs):
            for row in rows(args.parts or PARTS, args.scale, Path(directory)):
                print(row, file=table, flush=True)
    except Exception:
        print(logs.getvalue(), file=sys.stderr)
        raise


if __name__ == "__main__":
    main()
