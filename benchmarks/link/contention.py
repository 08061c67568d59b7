"""Rows in which more is offered than the channel or the group's limit allows."""

import time
from collections.abc import Iterator
from functools import partial
from math import inf

from benchmarks.link import counting, encoders
from benchmarks.link.rig import INPUT, Rig, Station
from benchmarks.link.table import Line, Options, ms
from benchmarks.link.transmission import SETTLING, TAIL, channel_use, delivery, usable
from tests.support.keyed import AUDIO, CONTROL, VIDEO
from tests.support.network import Packet

LATE = 0.3  # seconds; speech made this close to a pre-emption need not arrive
FREEZE = 1.0  # seconds without a whole picture, after which a picture no longer "moves"


def overload(options: Options) -> Iterator[Line]:
    for stated in True, False:
        line = partial(Line, f"Encoder at 1.5x the link, rate {'' if stated else 'not '}stated")
        with Rig(2, 6, options.keyed, stated) as rig:
            talker, urgent = rig.talkers
            rig.feed(urgent)
            rig.feed(talker, encoders.baseline(counting.RATE * 3 // 2000))
            start = talker.press()
            time.sleep(options.seconds / 2)
            emergency = urgent.press(emergency=True)
            time.sleep(2)
            speech = delivery(talker, rig.listeners, "audio", start, emergency - LATE)
            video = delivery(talker, rig.listeners, "video", start, emergency - LATE)
            air = rig.channel.tap.packets()
            offered = (p for p in talker.packets(INPUT["video"]) if start <= p.time < emergency)
            rate = 8 * sum(len(packet.payload) for packet in offered) / (emergency - start)
        yield line("Speech", f"{speech.share:.1%}", "100%", speech.share == 1)
        latest = max(speech.delays, default=inf)
        yield line("Longest total delay of speech", ms(latest), "< 300 ms", latest < LATE)
        last = max(0, _on_air(air, talker)[-1] - emergency)
        yield line(
            "Emergency press to the last pre-empted packet", ms(last), "≤ 200 ms", last <= 0.2
        )
        value = f"{rate / 1e6:.2f} Mbit/s; {video.per_second:.1f}"
        yield line("Video offered; whole pictures a second", value)


def two_talkers(options: Options) -> Iterator[Line]:
    line = partial(Line, "Two talkers, then an emergency")
    with Rig(3, 6, options.keyed, max_transmitters=2) as rig:
        first, second, urgent = rig.talkers
        for talker in rig.talkers:
            rig.feed(talker)
        first.press(priority=2)
        time.sleep(0.5)
        start = second.press(priority=1)
        time.sleep(options.seconds / 2)
        emergency = urgent.press(emergency=True)
        time.sleep(options.seconds / 2 + TAIL)
        released = time.time()
        first.radio.release()
        urgent.radio.release()
        time.sleep(0.5)
        second.radio.release()  # it may have been queued, and granted again
        time.sleep(1.5)
        air = rig.channel.tap.packets()
        for name, pair, begin, end in (
            ("Before", (first, second), start, emergency - LATE),
            ("After", (first, urgent), emergency, released - TAIL),
        ):
            rates = (delivery(t, rig.listeners, "video", begin, end).per_second for t in pair)
            yield line(f"{name}: whole pictures a second", " and ".join(f"{r:.1f}" for r in rates))
            freeze = max(
                counting.longest_gap(
                    (frame.time for frame in usable(talker, listener, "video").values()),
                    begin + SETTLING,
                    end,
                )
                for talker in pair
                for listener in rig.listeners
            )
            yield line(f"{name}: longest freeze", ms(freeze), "< 1 s", freeze < FREEZE)
            speech = min(delivery(t, rig.listeners, "audio", begin, end).share for t in pair)
            value = f"{speech:.1%}; {channel_use(air, begin, end):.1%}"
            yield line(f"{name}: speech; channel use", value)
        stuck = sum(bool(station.radio.on_air()) for station in rig.stations)
    began = min(_on_air(air, urgent, (VIDEO, AUDIO)), default=inf)
    access = began - emergency
    yield line("Access: emergency press to its media", ms(access), "≤ 300 ms", access <= 0.3)
    ended = min(max(t for t in _on_air(air, each) if t < released) for each in (first, second))
    over = max(0, ended - began)
    yield line("Limit: time with three on the air", ms(over), "≤ 500 ms", over <= 0.5)
    stuck += sum(
        _on_air(air, each)[-1] > released + 1 for each in rig.talkers if _on_air(air, each)
    )
    yield line("Nothing sticks: radios that send or show a talker", str(stuck), "0", not stuck)


def _on_air(air: list[Packet], station: Station, ports: tuple[int, ...] = ()) -> list[float]:
    """When its packets to these ports arrived; by default, all but its control messages."""
    own = (packet for packet in air if packet.source == station.host.ipv4)
    return [p.time for p in own if (p.port in ports if ports else p.port != CONTROL)]
