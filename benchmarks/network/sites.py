"""Two provisioned, keyed sites of two radios, with a slow link from each gateway to the server."""

import random
import signal
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.daemon.rig import cpu_time, resident
from benchmarks.link import counting
from benchmarks.link.counting import Datagram, percentile
from benchmarks.network.link import SlowLink
from offnet.config import load
from offnet.media import rtp
from tests.support.media import Player, Process, clients, offnet
from tests.support.network import Tap
from tests.support.radio import Radio
from tests.support.rtp import udp_socket
from tests.support.sites import SERVER, Sites
from tests.support.waiting import until

ROUND_TRIP, LOSS = 0.08, 0.01

_FRAME = 0.02  # seconds of speech in a packet
_SPEECH = 60  # octets, as Opus has at 24 kbit/s
_PRESS, _TAP, _PAUSE = 1.5, 0.2, 0.2  # seconds
_CAMERA = "videotestsrc is-live=true horizontal-speed=4"  # its noise takes the whole bit rate


class Row(NamedTuple):
    work: str
    result: str
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        verdict = ("met" if self.met else "**missed**") if self.target else ""
        return f"| {self.work} | {self.result} | {self.target} | {verdict} |"


class Rig(Sites):
    def __init__(self, resources: ExitStack, directory: Path) -> None:
        self.links: list[SlowLink] = []
        self.own = lambda thing: resources.enter_context(closing(thing))
        sites = ["alpha", "base+"], ["bravo", "hq+"]
        super().__init__(resources, directory, sites, "--time-limit", "600s")
        self.groups = {name: load(radio.config).groups[0] for name, radio in self.items()}
        self._taps = {name: self.own(Tap(radio.host, "lo")) for name, radio in self.items()}
        self._microphones = {name: self.own(udp_socket(radio.host)) for name, radio in self.items()}
        self._numbers = count()
        for name, group in self.groups.items():  # as players would, so that no fault is reported
            for port in group.audio_out[0], group.video_out[0]:
                with self[name].host.entered():
                    self.own(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))

    def _plug_modem(self, name: str, number: int) -> None:
        host, device, address = self.hosts[name], f"wwan{number}", f"198.51.100.{10 + number}"
        self.links.append(self.own(SlowLink((host, self.internet), device, ROUND_TRIP / 2, LOSS)))
        host.ip(f"address add {address} peer {SERVER} dev {device}")
        self.internet.ip(f"route add {address} dev {device}")

    def packets(self, radio: Radio, port: int) -> list[Datagram]:
        """All that have gone to a port on the radio's own machine."""
        return [Datagram(each.time, each.payload) for each in self._taps[radio.name].packets(port)]

    def heard(self, radio: Radio) -> dict[bytes, float]:
        """When each packet of speech first reached the radio's player."""
        packets = self.packets(radio, self.groups[radio.name].audio_out[0])
        return {each.payload[rtp.HEADER_SIZE :]: each.time for each in reversed(packets)}

    def speak(self, radio: Radio, seconds: float) -> Iterator[bytes]:
        """Each packet is like no other. Yields it once it is sent."""
        start, to = time.monotonic(), ("127.0.0.1", self.groups[radio.name].audio_in)
        for frame in range(round(seconds / _FRAME)):
            time.sleep(max(0.0, start + frame * _FRAME - time.monotonic()))
            number = next(self._numbers)
            words = b"\x08" + number.to_bytes(_SPEECH - 1)  # Opus's mark for 20 ms
            packet = rtp.Packet(False, 97, number % 2**16, number * 960, 1, words).write()
            self._microphones[radio.name].sendto(packet, to)
            yield words

    def press(self, radio: Radio, **options: bool) -> None:
        assert radio.ask("press", **options)["ok"]

    def settle(self) -> None:
        until(lambda: not any(radio.on_air() for radio in self.values()), "silence")
        time.sleep(random.uniform(0, 0.1))  # out of step with the gateways' timers

    def is_reached(self, radio: Radio) -> bool:
        return bool(radio.status()["network"]["connected"])


class Press(NamedTuple):
    near: Radio
    far: Radio
    words: list[bytes]


class Crossing(NamedTuple):
    delays: list[float]  # of the packets that both sites heard
    due: int  # packets that the near site heard
    ends: list[bool]  # for the first and the last of each press, whether it crossed


def crossing(presses: Sequence[Press], heard: dict[str, dict[bytes, float]]) -> Crossing:
    delays, due, ends = [], 0, []
    for press in presses:
        near, far = heard[press.near.name], heard[press.far.name]
        words = [each for each in press.words if each in near]
        delays += [far[each] - near[each] for each in words if each in far]
        due += len(words)
        ends += [each in far for each in words[:1] + words[-1:]]
    return Crossing(delays, due, ends)


def speech(rig: Rig, scale: float) -> Iterator[Row]:
    """The sites answer each other. A talker speaks from the press on, as people do."""
    alpha, base, bravo, hq = rig.values()
    presses: dict[float, list[Press]] = {_PRESS: [], _TAP: []}
    for turn in range(round(40 * scale)):
        talker, near, far = (bravo, hq, alpha) if turn % 2 else (alpha, base, bravo)
        length = _TAP if turn % 4 > 1 else _PRESS
        rig.press(talker)
        presses[length].append(Press(near, far, list(rig.speak(talker, length))))
        talker.release()
        rig.settle()
        time.sleep(_PAUSE)
    heard = {name: rig.heard(radio) for name, radio in rig.items()}
    found = {length: crossing(each, heard) for length, each in presses.items()}
    delays = [delay for each in found.values() for delay in each.delays]
    late = percentile(delays, 99)
    result = f"{_ms(percentile(delays, 50))}, p99 {_ms(late)}, worst {_ms(percentile(delays, 100))}"
    yield Row("Speech: far site after near site", result, "p99 ≤ 300 ms", late <= 0.3)
    for length, (crossed, due, ends) in found.items():
        share = len(crossed) / max(due, 1)
        yield Row(
            f"Speech that crosses: {len(presses[length])} presses of {length:g} s",
            f"{share:.2%} of {due} packets; {sum(ends)} of {len(ends)} first and last",
            "≥ 99%",
            share >= 0.99,
        )


def pictures(rig: Rig, scale: float) -> Iterator[Row]:
    """`offnet feed` at its defaults, and `offnet play` at the far site."""
    alpha, base, bravo, _ = rig.values()
    gateways = [service.process.pid for service in rig.gateways.values()]
    idle = max(_shares(gateways, 2))
    source = "--video-source", _CAMERA, "--audio", "test"
    with ExitStack() as held:
        held.enter_context(closing(Process(alpha, offnet("feed", alpha, "gstreamer", *source))))
        player = held.enter_context(closing(Player(bravo)))
        until(lambda: clients(alpha, "feed"), "the feed")
        time.sleep(1)  # for its sources to open
        busy = []
        for _ in range(max(round(5 * scale), 1)):
            rig.press(alpha)
            busy.append(_shares(gateways, 5))
            alpha.release()
            rig.settle()
        time.sleep(0.5)  # for the decoder
    made = counting.frames(rig.packets(alpha, rig.groups["alpha"].video_in))

    def whole(radio: Radio) -> dict[int, counting.Frame]:
        played = counting.frames(rig.packets(radio, rig.groups[radio.name].video_out[0]))
        return counting.whole(made, counting.complete(made, played))

    near, far = whole(base), whole(bravo)
    delays = [far[index].time - near[index].time for index in near if index in far]
    yield Row(
        f"Whole pictures that cross: {len(busy)} presses of 5 s",
        f"{len(delays) / max(len(near), 1):.2%} of {len(near)}; the player showed "
        f"{len(player.pictures)}; {_ms(percentile(delays, 50))} late, "
        f"p99 {_ms(percentile(delays, 99))}",
    )
    sending, receiving = map(median, zip(*busy, strict=True))
    yield Row(
        "A gateway's memory, and share of a core",
        f"{max(map(resident, gateways)):.0f} MB; idle {idle:.1%}, "
        f"sending {sending:.1%}, receiving {receiving:.1%}",
    )


def emergency(rig: Rig, scale: float) -> Iterator[Row]:
    """From the press to the far talker's `revoked`, and to the first word on that radio."""
    alpha, _, bravo, _ = rig.values()
    revoked, calls = [], []
    for turn in range(round(20 * scale)):
        talker, caller = (bravo, alpha) if turn % 2 else (alpha, bravo)
        with talker.connect() as events:
            assert events.ask("events")["ok"]
            rig.press(talker)
            until(lambda: list(rig.speak(talker, 0.1)) and caller.on_air(), "the far talker")  # noqa: B023
            list(rig.speak(talker, random.uniform(0.1, 0.3)))
            began, date = time.monotonic(), time.time()
            rig.press(caller, emergency=True)
            both = zip(rig.speak(caller, 0.7), rig.speak(talker, 0.7), strict=True)
            calls.append((talker, date, [words for words, _ in both]))
            revoked.append(events.event("revoked")["monotonic"] - began)
        for radio in talker, caller:
            radio.release()
        assert caller.ask("alert", action="cancel")["ok"]
        rig.settle()
    heard = {radio.name: rig.heard(radio) for radio in (alpha, bravo)}
    audible = [
        min(heard[talker.name].get(each, float("inf")) for each in words) - date
        for talker, date, words in calls
    ]
    for work, times in ("pre-empts", revoked), ("is heard", audible):
        result = f"{_ms(median(times))}, worst {_ms(max(times))}"
        target = "≤ 500 ms" if times is revoked else ""
        yield Row(f"A far emergency {work} (n = {len(times)})", result, target, max(times) <= 0.5)


def outages(rig: Rig, scale: float) -> Iterator[Row]:
    """Until alpha, who talks throughout, is heard at the far site again."""
    alpha, _, bravo, _ = rig.values()

    def talk_until(condition: Callable[[], object], what: str) -> float:
        start = time.monotonic()
        until(lambda: list(rig.speak(alpha, 2 * _FRAME)) and condition(), what)
        return time.monotonic() - start

    def cut_links(is_dead: bool) -> None:
        for link in rig.links:
            link.is_dead = is_dead

    faults = {
        "the killed server starts": (lambda: rig.server.stop(signal.SIGKILL), rig.server.start),
        "dead links return": (lambda: cut_links(True), lambda: cut_links(False)),
    }
    rig.press(alpha)
    talk_until(bravo.on_air, "alpha at the far site")
    for name, (fail, mend) in faults.items():
        told, back = [], []
        for _ in range(max(round(4 * scale), 1)):
            fail()
            told.append(talk_until(lambda: not any(map(rig.is_reached, rig.values())), "the loss"))
            list(rig.speak(alpha, random.uniform(0.5, 4)))
            mend()
            back.append(talk_until(bravo.on_air, "alpha at the far site"))
        result = f"{median(back):.1f} s, worst {max(back):.1f} s; loss told in {max(told):.1f} s"
        yield Row(f"Talk crosses after {name} (n = {len(back)})", result, "≤ 5 s", max(back) <= 5)
    alpha.release()
    rig.settle()


def _shares(pids: list[int], seconds: float) -> list[float]:
    """Of a core, for each process over the next seconds."""
    before = list(map(cpu_time, pids))
    time.sleep(seconds)
    return [(cpu_time(pid) - was) / 1e9 / seconds for pid, was in zip(pids, before, strict=True)]


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms"
