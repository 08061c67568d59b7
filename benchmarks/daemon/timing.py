"""The rows that time packets on the wire."""

import os
import re
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.daemon.figures import Figure, compare, p99, spread
from benchmarks.daemon.peer import Peer, next_message
from benchmarks.daemon.rig import ADDRESS, LOOPBACK, PACKET, Rig, Stream, Tap, paced
from offnet.daemon.driver import LEAD
from offnet.wire import Cause, MessageType, RevokeCause, decode

T201 = 20_000_000  # nanoseconds: half the default, for twice the samples
HEAVY = 50  # Mbit/s
# T201 starts at most this long before a request is on the wire. The daemon has one timer for all
# its deadlines, so a setting that is earlier still belongs to something else.
TO_SEND = 1_000_000


class Asker:
    """A daemon whose requests nobody answers, and the times at which its timer is due."""

    def __init__(self, rig: Rig) -> None:
        self.group = rig.group(video_out=[rig.port()])
        self._radio = rig.daemon(self.group, T201=f"{T201 // 10**6}ms", C201=255)
        self._tap = rig.tap(self.group["control_port"])
        process = Path(f"/proc/{self._radio.process.pid}")
        (timer,) = (fd for fd in (process / "fd").iterdir() if "timerfd" in os.readlink(fd))
        self._timer = os.open(process / "fdinfo" / timer.name, os.O_RDONLY)
        rig.resources.callback(os.close, self._timer)
        self._set_for: list[int] = []

    def press(self) -> int:
        """Returns when the first request was on the wire."""
        self._tap.drain()
        self._set_for.clear()
        self._radio.ask("press")
        self._first, _ = next_message(self._tap, MessageType.REQUEST)
        return self._first

    def look(self) -> None:
        """Call this between repeats. Its error, a microsecond or two, counts against offnet."""
        self._set_for.append(max(self._read_timer() for _ in range(5)) + round(LEAD * 1e9))

    def _read_timer(self) -> int:
        now = time.monotonic_ns()
        text = os.pread(self._timer, 4096, 0)
        seconds, nanoseconds = re.findall(rb"it_value: \((\d+), (\d+)\)", text)[0]
        return now + int(seconds) * 10**9 + int(nanoseconds)

    def release(self) -> list[int]:
        """How late each repeat was: after its timer, or T201 after the last if that is sooner."""
        heard = self._tap.drain()
        self._radio.release()
        sent = [at for at, data in heard if decode(data)[0].type is MessageType.REQUEST]
        lateness = []
        for before, at in zip([self._first, *sent], sent, strict=False):
            latest = before + T201  # all that is known if the driver missed its turn
            timers = [due for due in self._set_for if latest - TO_SEND < due < latest]
            lateness.append(at - min(timers, default=latest))
        return lateness


def repeat(rig: Rig) -> Iterator[Figure]:
    """The three take turns within each period, a third of it apart."""
    asker = Asker(rig)
    ports = rig.port(), rig.port()
    taps = [rig.tap(port) for port in ports]
    script = Path(__file__).with_name("asyncio_timer.py")
    start = time.monotonic_ns() + 10**9  # by when both baselines have started
    rig.baseline("timer", ADDRESS, ports[0], start + T201 // 3, T201)
    rig.spawn([sys.executable, script, ADDRESS, ports[1], start + T201 * 2 // 3, T201])
    ours, bare, asyncio = [], [], []
    # T201 runs from each sending, so a long press would drift into the others' turns.
    for pressed in range(start, start + 1200 * T201, 20 * T201):
        _sleep_until(pressed)
        asker.press()
        for turn in range(20):
            _sleep_until(pressed + turn * T201 + T201 // 6)
            asker.look()
        ours += asker.release()
        for tap, lateness in zip(taps, (bare, asyncio), strict=True):
            lateness.extend(at - struct.unpack("q", due)[0] for at, due in tap.drain())
    yield compare("Lateness of a T201 repeat", ours, "C timerfd loop", bare, 2, 3)
    yield compare("The same", ours, "asyncio", asyncio, 0.2)


def under_load(rig: Rig) -> Iterator[Figure]:
    """Spells with and without a stream from the air to a player take turns."""
    asker = Asker(rig)
    stream = Stream(rig.sender, (ADDRESS, asker.group["video_port"]))
    player = rig.tap(asker.group["video_out"][0], LOOPBACK)
    idle, loaded, played = [], [], 0
    for lateness in (idle, loaded) * 8:
        look_at = asker.press() + T201 // 2
        for _ in paced(HEAVY, 2.0):
            if lateness is loaded:
                stream.send()
            if time.monotonic_ns() >= look_at:
                look_at += T201
                asker.look()
                played += len(player.drain())
        lateness.extend(asker.release())
    time.sleep(0.1)
    lost = stream.sent - played - len(player.drain())
    yield compare(f"Lateness while forwarding {HEAVY} Mbit/s", loaded, "idle", idle, at_p99=2)
    yield Figure("Packets lost meanwhile", f"{lost} of {stream.sent}", "0", lost == 0)


def grant(rig: Rig) -> Iterator[Figure]:
    """An arbitrator with a free slot, and the echo, take turns with the same datagram."""
    group = rig.group(max_transmitters=2)
    rig.daemon(group).press()
    air = rig.tap(group["control_port"])
    ports = rig.port(), rig.port()
    rig.baseline("echo", ADDRESS, *ports)
    echo_in, echo_out = map(rig.tap, ports)
    peers = [Peer(rig, group["control_port"], number) for number in range(30)]
    time.sleep(0.1)
    ours, bare = [], []
    for peer in peers * 20:
        request = peer.say(MessageType.REQUEST)
        time.sleep(0.005)  # the driver sleeps, so that neither subject has to wake it
        asked, _ = next_message(air, MessageType.REQUEST)
        ours.append(next_message(air, MessageType.GRANTED)[0] - asked)
        peer.say(MessageType.RELEASE)
        time.sleep(0.005)
        rig.sender.sendto(request, (ADDRESS, ports[0]))
        time.sleep(0.005)
        bare.append(echo_out.read()[0] - echo_in.read()[0])
    yield compare("Request in to Granted out", ours, "C echo", bare, 3)


def revoke(rig: Rig) -> Iterator[Figure]:
    """The encoder goes on through each Revoked. A last packet from before it counts as 0."""
    group = rig.group()
    radio = rig.daemon(group)
    air, video = rig.tap(group["control_port"]), rig.tap(group["video_port"])
    arbitrator = Peer(rig, group["control_port"], 0)
    encoder = Stream(rig.sender, (LOOPBACK, group["video_in"]))
    tails = []
    for _ in range(400):
        arbitrator.say(MessageType.ARBITRATION_TAKEN)
        radio.ask("press")
        _, name = next_message(air, MessageType.REQUEST)
        arbitrator.say(MessageType.GRANTED, name)
        video.read()  # it is on the air
        for index in paced(HEAVY, 0.015):
            encoder.send()
            if index == 25:
                arbitrator.say(MessageType.REVOKED, name, Cause(RevokeCause.PRE_EMPTED))
        revoked, _ = next_message(air, MessageType.REVOKED)
        if radio.status()["transmitting"]:
            raise RuntimeError("the daemon stayed on the air after Revoked")
        tails.append(max(0, _last_media(video) - revoked))
    work = f"Revoked in to last media packet out, at {HEAVY} Mbit/s (n = {len(tails)})"
    yield Figure(work, spread(tails), "p99 < 1 ms", p99(tails) < 1e6)


def _last_media(tap: Tap) -> int:
    return max((at for at, data in tap.drain() if len(data) == PACKET), default=0)


def _sleep_until(nanoseconds: int) -> None:
    time.sleep(max(0, nanoseconds - time.monotonic_ns()) / 1e9)
