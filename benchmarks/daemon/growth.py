"""Ten times the work: processor time and memory must grow no more than that."""

import time
from collections.abc import Callable, Iterator
from statistics import median

from benchmarks.daemon.figures import Figure, show
from benchmarks.daemon.peer import Peer, next_message
from benchmarks.daemon.rig import ADDRESS, LOOPBACK, Rig, Stream, cpu_time, paced, resident
from offnet.wire import MessageType
from tests.support.radio import Radio

Usage = tuple[float, float]  # nanoseconds of processor time, and megabytes resident
Load = tuple[Radio, list[Stream], str]  # and the counter that shows the streams carried


def tenfold(rig: Rig) -> Iterator[Figure]:
    yield _figure("10 groups on air, 1 Mbit/s each", "1 group", *_streaming(rig, _groups))
    yield _figure("10 transmitters heard, 1 Mbit/s each", "1 heard", *_streaming(rig, _heard))
    yield _figure("1000 grants and releases", "the first 100", *_long_run(rig))


def _figure(work: str, name: str, one: Usage, ten: Usage) -> Figure:
    cpu, memory = ten[0] / one[0], ten[1] / one[1]
    small, large = (f"CPU {show(spent)}, {size:.1f} MB" for spent, size in (one, ten))
    ratio = f"{cpu:.1f}x, {memory:.2f}x"
    return Figure(work, large, "≤ 10x", max(cpu, memory) <= 10, f"{name}: {small}", ratio)


def _groups(rig: Rig, count: int) -> Load:
    groups = [rig.group() for _ in range(count)]
    radio = rig.daemon(*groups)
    for group in groups:
        radio.press(group=group["name"])
    return radio, [Stream(rig.sender, (LOOPBACK, g["video_in"])) for g in groups], "media_sent"


def _heard(rig: Rig, count: int) -> Load:
    group = rig.group(max_transmitters=count, video_out=[rig.port() for _ in range(count)])
    for port in group["video_out"]:  # the daemon forwards only to a port that has an owner
        rig.tap(port, LOOPBACK)
    air = ADDRESS, group["video_port"]
    streams = [Stream(rig.sender, air, ssrc) for ssrc in range(1, count + 1)]
    return rig.daemon(group), streams, "media_forwarded"


def _streaming(rig: Rig, build: Callable[[Rig, int], Load]) -> list[Usage]:
    """Two daemons take turns of a second. Packets are evenly spread, so none share a wake-up."""
    loads = build(rig, 1), build(rig, 10)
    turns = [[_one_second(radio, streams) for radio, streams, _ in loads] for _ in range(3)]
    usages = []
    for (radio, streams, counter), spent in zip(loads, zip(*turns, strict=True), strict=True):
        carried = sum(group["counters"][counter] for group in radio.ask("status")["groups"])
        if carried != (sent := sum(stream.sent for stream in streams)):
            raise RuntimeError(f"the daemon carried {carried} of {sent} packets")
        usages.append((median(spent), resident(radio.process.pid)))
        radio.stop()
    return usages


def _one_second(radio: Radio, streams: list[Stream]) -> int:
    before = cpu_time(radio.process.pid)
    for index in paced(len(streams), 1.0):
        streams[index % len(streams)].send()
    time.sleep(0.002)
    return cpu_time(radio.process.pid) - before


def _long_run(rig: Rig) -> list[Usage]:
    """Every grant is to a new radio, so anything that remembers radios has its chance to grow."""
    group = rig.group(max_transmitters=2)
    radio = rig.daemon(group)
    radio.press()
    air, pid = rig.tap(group["control_port"]), radio.process.pid
    before, usages = cpu_time(pid), []
    for number in range(1, 1001):
        peer = Peer(rig, group["control_port"], number)
        peer.say(MessageType.REQUEST)
        next_message(air, MessageType.GRANTED)
        time.sleep(0.001)
        peer.say(MessageType.RELEASE)
        time.sleep(0.001)
        if number in (100, 1000):
            usages.append((cpu_time(pid) - before, resident(pid)))
    return usages
