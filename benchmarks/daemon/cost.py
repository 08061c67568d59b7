"""The rows that count processor time, memory and the time to start."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from benchmarks.daemon.figures import Figure, compare
from benchmarks.daemon.rig import (
    ADDRESS,
    LOOPBACK,
    PACKET,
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
from tests.support.network import Namespace
from tests.support.waiting import until

RATE = 8  # Mbit/s
_INTERFACE, _SOURCE = "air0", "192.0.2.1"
_SRTPENC = (
    f"srtpenc key={'5a' * 28} rtp-cipher=aes-128-gcm rtcp-cipher=aes-128-gcm "
    "rtp-auth=null rtcp-auth=null !"
)


class Relay:
    """A process that carries a loopback port to the group."""

    def __init__(self, host: Namespace, rig: Rig, pid: int, port: int) -> None:
        self._host, self._pid = host, pid
        self._stream = Stream(rig.sender, (LOOPBACK, port))
        self.costs: list[float] = []  # nanoseconds for each packet, in each turn
        before = self._carried()
        until(lambda: self._stream.send() or self._carried() > before + 9, "a relay to start")

    def _carried(self) -> float:
        """In full packets, so that keep-alives hardly count."""
        (link,) = json.loads(self._host.run("ip", "-json", "-stats", "link", "show", _INTERFACE))
        return float(link["stats64"]["tx"]["bytes"] / PACKET)

    def take_turn(self) -> None:
        carried, before, sent = self._carried(), cpu_time(self._pid), 0
        for _ in paced(RATE, 0.5):
            self._stream.send()
            sent += 1
        time.sleep(0.002)
        self.costs.append((cpu_time(self._pid) - before) / sent)
        if (carried := self._carried() - carried) < 0.9 * sent:
            raise RuntimeError(f"a relay carried only {carried:.0f} of {sent} packets")


def _offnet(host: Namespace, rig: Rig, *, loop: bool = False, **keys: Any) -> Relay:
    rig.radio = {"interface": _INTERFACE, "multicast_loop": loop}
    radio = rig.daemon(group := rig.group(**keys))
    radio.press()
    return Relay(host, rig, radio.process.pid, group["video_in"])


def _gstreamer(host: Namespace, rig: Rig, between: str = "") -> Relay:
    rig.once(["gst-inspect-1.0", "udpsrc"])  # builds its registry, if this is the first use
    pipeline = (
        f"udpsrc address={LOOPBACK} port={(port := rig.port())} caps=application/x-rtp ! {between} "
        f"udpsink host={ADDRESS} port={rig.port()} multicast-iface={_INTERFACE} loop=false "
        f"bind-address={_SOURCE} sync=false async=false"
    )
    return Relay(host, rig, rig.spawn(["gst-launch-1.0", "-q", *pipeline.split()]).pid, port)


def media(outer: Rig) -> Iterator[Figure]:
    """On an interface of its own, since `lo` returns every packet to its sender."""
    host = outer.resources.enter_context(closing(Namespace()))
    host.ip(
        "link set lo up",
        f"link add {_INTERFACE} type veth peer name far0",
        f"address add {_SOURCE}/24 dev {_INTERFACE}",
        "link set far0 up",
        f"link set {_INTERFACE} up",
    )
    until(lambda: "state UP" in host.ip(f"link show {_INTERFACE}"), "the interface")
    with host.entered():
        rig = Rig(outer.resources)
        port = rig.port()
        bare = Relay(host, rig, rig.baseline("relay", ADDRESS, port, rig.port(), _SOURCE).pid, port)
        plain, repair = _offnet(host, rig, repair=False), _offnet(host, rig)
        keyed = _offnet(host, rig, key_file=_key_file(rig))
        looped = _offnet(host, rig, loop=True)
        gstreamer, srtpenc = _gstreamer(host, rig), _gstreamer(host, rig, _SRTPENC)
    for relay in (plain, bare, repair, gstreamer, keyed, srtpenc, looped) * 9:
        relay.take_turn()
    work = f"CPU for each media packet at {RATE} Mbit/s, without repair"
    yield compare(work, plain.costs, "C relay", bare.costs, 1.2)
    yield compare("With repair", repair.costs, "GStreamer", gstreamer.costs, 1)
    yield compare("With repair and keys", keyed.costs, "GStreamer `srtpenc`", srtpenc.costs, 1)
    yield compare("With repair, and no multicast loop", repair.costs, "with it", looped.costs, 1)


def _key_file(rig: Rig) -> str:
    path = str(rig.directory / "group.key")
    rig.once([*rig.offnet, "keygen", path])
    return path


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
