"""The rows that count processor time, memory and the time to start."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.daemon.figures import Figure, compare
from benchmarks.daemon.rig import (
    ADDRESS,
    LOOPBACK,
    PATIENCE,
    Rig,
    Stream,
    Tap,
    cpu_time,
    paced,
    resident,
    subjects_core,
    wake_ups,
)
from tests.support.waiting import until

RATE = 8  # Mbit/s
_SRTPENC = (
    f"srtpenc key={'5a' * 28} rtp-cipher=aes-128-gcm rtcp-cipher=aes-128-gcm "
    "rtp-auth=null rtcp-auth=null !"
)


class Relay:
    """A process that carries a loopback port to the group."""

    def __init__(self, rig: Rig, pid: int, port_in: int, port_out: int) -> None:
        self._pid = pid
        self._stream = Stream(rig.sender, (LOOPBACK, port_in))
        self._air = rig.tap(port_out)
        self.costs: list[float] = []  # nanoseconds for each packet, in each turn
        until(lambda: self._stream.send() or self._carried(), "a relay to start")

    def _carried(self) -> int:
        return sum(len(data) > 1000 for _, data in self._air.drain())  # not keep-alives

    def take_turn(self) -> None:
        self._carried()
        before, sent, carried = cpu_time(self._pid), 0, 0
        for _ in paced(RATE, 0.5):
            carried += self._carried()
            self._stream.send()
            sent += 1
        time.sleep(0.002)
        self.costs.append((cpu_time(self._pid) - before) / sent)
        if (carried := carried + self._carried()) < 0.9 * sent:
            raise RuntimeError(f"a relay carried only {carried} of {sent} packets")


def _offnet(rig: Rig, **keys: Any) -> Relay:
    group = rig.group(**keys)
    radio = rig.daemon(group)
    radio.press()
    return Relay(rig, radio.process.pid, group["video_in"], group["video_port"])


def _gstreamer(rig: Rig, between: str = "") -> Relay:
    ports = rig.port(), rig.port()
    rig.once(["gst-inspect-1.0", "udpsrc"])  # builds its registry, if this is the first use
    pipeline = (
        f"udpsrc address={LOOPBACK} port={ports[0]} caps=application/x-rtp ! {between} "
        f"udpsink host={ADDRESS} port={ports[1]} multicast-iface=lo bind-address={LOOPBACK} "
        "sync=false async=false"
    )
    return Relay(rig, rig.spawn(["gst-launch-1.0", "-q", *pipeline.split()]).pid, *ports)


def _take_turns(*relays: Relay) -> None:
    for relay in relays * 9:
        relay.take_turn()


def media(rig: Rig) -> Iterator[Figure]:
    ports = rig.port(), rig.port()
    bare = Relay(rig, rig.baseline("relay", ADDRESS, *ports).pid, *ports)
    ours, gstreamer = _offnet(rig), _gstreamer(rig)
    _take_turns(ours, bare, gstreamer)
    work = f"CPU for each media packet at {RATE} Mbit/s"
    yield compare(work, ours.costs, "C relay", bare.costs, 1.2)
    yield compare("The same", ours.costs, "GStreamer", gstreamer.costs, 1)


def _key_file(rig: Rig) -> str:
    path = str(rig.directory / "group.key")
    rig.once([*rig.offnet, "keygen", path])
    return path


def keyed(rig: Rig) -> Iterator[Figure]:
    ours, gstreamer = _offnet(rig, key_file=_key_file(rig)), _gstreamer(rig, _SRTPENC)
    _take_turns(ours, gstreamer)
    work = "CPU for each media packet, keyed"
    yield compare(work, ours.costs, "GStreamer `srtpenc`", gstreamer.costs, 1)


def idle(rig: Rig) -> Iterator[Figure]:
    group, seconds = rig.group(), 5
    taps = [rig.tap(group[f"{name}_port"]) for name in ("control", "video", "audio")]
    pid = rig.daemon(group).process.pid
    time.sleep(0.5)
    before = wake_ups(pid)
    time.sleep(seconds)
    woke, sent = wake_ups(pid) - before, sum(len(tap.drain()) for tap in taps)
    with_key = rig.daemon(rig.group(key_file=_key_file(rig))).process.pid
    for work, size in ("Idle: resident", resident(pid)), ("The same, keyed", resident(with_key)):
        yield Figure(work, f"{size:.1f} MB", "≤ 25 MB", size <= 25)
    work = f"Idle: wake-ups and packets in {seconds} s"
    yield Figure(work, f"{woke} and {sent}", "none", woke == sent == 0)


def start(rig: Rig) -> Iterator[Figure]:
    """The press is on a radio that is on the air, so it includes no wait for other radios."""
    on_air = rig.daemon(rig.group())
    on_air.press()
    config = rig.configure(rig.group()).config
    supervisor = Tap(rig.resources.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)))
    supervisor.socket.bind(str(rig.directory / "notify"))
    turns = [
        (
            rig.once([sys.executable, "-c", "pass"]),
            _time_to_ready([*rig.offnet, "run", "--config", config], supervisor),
            rig.once([*rig.offnet, "press", "--socket", on_air.socket]),
        )
        for _ in range(31)
    ]
    bare, ready, press = zip(*turns[1:], strict=True)  # the first turn fills the caches
    yield compare("Start to ready", ready, "`python -c pass`", bare, 10)
    yield compare("`offnet press`", press, "`python -c pass`", bare, 4)


def _time_to_ready(command: list[Any], supervisor: Tap) -> int:
    environment = {**os.environ, "NOTIFY_SOCKET": supervisor.socket.getsockname()}
    supervisor.drain()
    with subjects_core():
        began = time.monotonic_ns()
        process = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
        try:
            while (notice := supervisor.read())[1] != b"READY=1":
                pass
        finally:
            process.terminate()
            process.wait(PATIENCE)
    return notice[0] - began
