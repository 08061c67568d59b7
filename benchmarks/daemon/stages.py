"""Where the time goes from Request to Granted: `python -m benchmarks.daemon.stages`.

It runs the `grant` row on a daemon that reads the clock between its stages, and so is a little
slower than the real one.
"""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.daemon import timing
from benchmarks.daemon.figures import HEADING, show
from benchmarks.daemon.rig import Rig, take_priority
from offnet import cli, wire
from offnet.daemon import core
from offnet.protocol.arbitration import Participant

STAGES = (
    "The kernel wakes the daemon, and C reads the datagram",
    "C to Python, and finding the group",
    "Decoding",
    "Arbitration: who asks, the decision, and its two messages",
    "Encoding",
    "`sendmmsg`, of which only the first part is before the wire",
)


def stamped_daemon(results: Path, arguments: list[str]) -> None:
    """Writes a line of times for each datagram that was answered."""
    stamps: list[float] = []
    lines = results.open("w", buffering=1)

    def stamping(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *values: stamps.append(time.monotonic()) or function(*values)

    convert, transmit = core.Loop._event, stamping(core.Channel.send)

    def event(loop: core.Loop, raw: Any) -> core.Event:
        stamps[:] = raw.time / 1e9, time.monotonic()
        return convert(loop, raw)

    def send(channel: core.Channel, data: bytes) -> bool:
        went = transmit(channel, data)
        if len(stamps) == len(STAGES):
            print(*stamps, time.monotonic(), file=lines)
        stamps.clear()
        return went

    core.Loop._event, core.Channel.send = event, send
    wire.decode, wire.pack = stamping(wire.decode), stamping(wire.pack)
    Participant.receive = stamping(Participant.receive)
    cli.main(arguments)


def main() -> None:
    print(f"At {take_priority()}.\n\n{HEADING}")
    with ExitStack() as resources:
        rig = Rig(resources)
        results = rig.directory / "stamps"
        rig.offnet = [sys.executable, "-m", __spec__.name, results]
        print(*timing.grant(rig))
        answers = [map(float, line.split()) for line in results.read_text().splitlines()]
    spans = [[(end - start) * 1e9 for start, end in pairwise(stamps)] for stamps in answers]
    print("\n| Stage | Median |\n|---|---|")
    for stage, times in zip(STAGES, zip(*spans, strict=True), strict=True):
        print(f"| {stage} | {show(median(times))} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        stamped_daemon(Path(sys.argv[1]), sys.argv[2:])
    else:
        main()
