"""One talker's transmission, and its figures."""

import time
from collections import Counter
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.daemon.rig import resident
from benchmarks.link import counting, footage
from benchmarks.link.channel import Loss
from benchmarks.link.counting import Frame
from benchmarks.link.rig import REPAIR, Rig, Station
from tests.support.network import Packet

SETTLING = 1.0  # seconds after the press whose delay is that of arbitration
TAIL = 0.8  # seconds that the talker goes on, so that the last counted frames can arrive


class Delivery(NamedTuple):
    """One medium of one talker, at some listeners."""

    shares: list[float]  # for each listener: whole frames, of those that the encoder made
    per_second: float  # whole frames at the mean listener
    delays: list[float]  # from the encoder to the player
    added: list[float]  # beyond the bare link

    @property
    def share(self) -> float:
        return fmean(self.shares)


def usable(talker: Station, listener: Station, medium: str) -> dict[int, Frame]:
    made = talker.made[medium]
    arrived = counting.complete(made, listener.played(medium))
    return counting.whole(made, arrived) if medium == "video" else arrived


def delivery(
    talker: Station, listeners: list[Station], medium: str, start: float, end: float
) -> Delivery:
    made = talker.made[medium]
    counted = [index for index, frame in enumerate(made) if start <= frame.time < end]
    if not counted:
        raise RuntimeError(f"the encoder made no {medium}:\n{talker.radio.log}")
    everything = talker.made["video"] + talker.made["audio"]
    bare = counting.bare_link(packet for frame in everything for packet in frame.packets)
    shares, delays, added = [], [], []
    for listener in listeners:
        got = usable(talker, listener, medium)
        shares.append(sum(index in got for index in counted) / len(counted))
        for index in counted:
            if index in got and made[index].time >= start + SETTLING:
                delays.append(got[index].time - made[index].time)
                added.append(got[index].time - bare[made[index].packets[-1]])
    return Delivery(shares, fmean(shares) * len(counted) / (end - start), delays, added)


def channel_use(air: list[Packet], start: float, end: float) -> float:
    inside = (packet for packet in air if start <= packet.time < end)
    return sum(counting.airtime(packet.payload) for packet in inside) / (end - start)


class Transmission(NamedTuple):
    video: Delivery
    speech: Delivery
    last_video: Delivery  # at the last listener, who may be the one that nobody hears
    last_speech: Delivery
    channel_use: float
    repair_share: float  # of the packets on the air, with requests
    requests: float  # a second, from all listeners
    loss: float  # as measured
    memory: tuple[float, float]  # MB of the talker and of the largest listener
    made: list[Frame]  # the pictures from the press on
    counted: list[Frame]  # the same, without the tail
    played: list[Frame]  # by the first listener
    speech_use: float  # the share of the channel that speech takes, without repair
    counters: dict[str, Any]  # the talker's, and the listeners' together


@cache
def transmit(
    seconds: float,
    keyed: bool,
    loss: Loss,
    listeners: int = 6,
    unheard: bool = False,
    x264: str = "",
    repair: bool = True,
    clips: tuple[str, ...] = footage.CLIPS,
) -> Transmission:
    with Rig(1, listeners, keyed, repair=repair) as rig:
        talker, last = rig.talkers[0], rig.listeners[-1]
        silenced = last.host if unheard else None
        rig.channel.lose(loss, silenced)
        rig.feed(talker, x264, clips)
        start = talker.press()
        time.sleep(seconds + TAIL)
        end = start + seconds
        memory = [resident(station.radio.process.pid) for station in rig.stations]
        talker.radio.release()
        time.sleep(0.3)
        counters = [Counter(station.radio.status()["counters"]) for station in rig.stations]
        air = [packet for packet in rig.channel.tap.packets() if start <= packet.time < end]
        repairs = [packet for packet in air if packet.port == REPAIR]
        speech = [frame.packets[0] for frame in talker.made["audio"]]
        return Transmission(
            *(
                delivery(talker, who, medium, start, end)
                for who in (rig.listeners, [last])
                for medium in ("video", "audio")
            ),
            channel_use(air, start, end),
            len(repairs) / len(air),
            sum(packet.source != talker.host.ipv4 for packet in repairs) / seconds,
            rig.channel.measured_loss([each.host for each in rig.listeners], silenced),
            (memory[0], max(memory[1:])),
            [frame for frame in talker.made["video"] if start <= frame.time],
            [frame for frame in talker.made["video"] if start <= frame.time < end],
            rig.listeners[0].played("video"),
            channel_use(speech, start, end),
            {"talker": dict(+counters[0]), "listeners": dict(sum(counters[1:], Counter()))},
        )
