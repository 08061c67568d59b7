"""Rows for fixed error correction, with the footage, loss and channel use of offnet's own run."""

import random
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from benchmarks.link import counting, encoders
from benchmarks.link.channel import Loss
from benchmarks.link.codes import Code, ReedSolomon, Sent, Smpte, Ulpfec
from benchmarks.link.counting import Datagram, Frame
from benchmarks.link.footage import CLIPS, FPS
from benchmarks.link.steady import CASES
from benchmarks.link.table import Line, Options
from benchmarks.link.transmission import Transmission, transmit

LISTENERS = 18  # three times the real six, since these cost little

# Each from the least repair to the most.
CODES: dict[str, Sequence[Code]] = {
    "ULPFEC": [Ulpfec(percentage) for percentage in range(10, 101, 10)],
    "SMPTE 2022-1": [
        Smpte(*size) for size in ((8, 8), (5, 5), (4, 4), (3, 4), (3, 3), (2, 3), (2, 2))
    ],
    "Reed-Solomon": [ReedSolomon(8, 12)],
}
# No target names this one, but it is the hardest to beat.
FITTED = [ReedSolomon(8, n) for n in range(9, 33)]


class Outcome(NamedTuple):
    whole: float
    channel_use: float
    setting: str


def baselines(options: Options) -> Iterator[Line]:
    for loss in CASES:
        run = transmit(options.seconds, options.keyed, loss)
        case = f"Baselines, {CASES[loss]}"
        ours = run.video.share
        yield Line(case, "offnet: pictures whole", f"{ours:.1%} in {run.channel_use:.0%}")
        videos = _videos(run, options.seconds)
        for name, settings in (*CODES.items(), ("Reed-Solomon, fitted to the loss", FITTED)):
            best = max(_outcome(run, options, video, settings, loss) for video in videos)
            value = f"{best.whole:.1%} in {best.channel_use:.0%} ({best.setting})"
            target = ("fewer than offnet", best.whole < ours) if name in CODES else ()
            yield Line(case, name, value, *target)


def _videos(run: Transmission, seconds: float) -> list[list[Frame]]:
    """offnet's own packets; and, since a baseline cannot ask for a key frame, one each second."""
    kilobits = round(sum(len(part) for f in run.counted for part in f.content) / 125 / seconds)
    x264 = (
        f"speed-preset=veryfast threads=1 bitrate={kilobits} vbv-buf-capacity=300 key-int-max={FPS}"
    )
    return [run.made, counting.frames(encoders.offline(x264, CLIPS, len(run.made)))]


def _outcome(
    run: Transmission, options: Options, video: list[Frame], settings: Sequence[Code], loss: Loss
) -> Outcome:
    """With the first setting that takes as much of the channel as offnet did.

    If none does, the strongest sends enough of its packets twice to make up the difference.
    """
    packets = (packet for frame in video for packet in frame.packets)
    media = [_renumbered(packet, index, video[0].time) for index, packet in enumerate(packets)]
    budget = (run.channel_use - run.speech_use) * options.seconds
    for code in settings:
        sent = code.protect(media)
        if (spent := _airtime(sent, options.seconds)) >= budget:
            break
    order = list(with_copies(sent, max(1, budget / spent)))
    air = [sent[index] for index in order]
    made, counted = counting.frames(media), len(run.counted)
    needs = [{_identity(packet.payload) for packet in frame.packets} for frame in made]
    shares = []
    for listener in range(LISTENERS):
        missed = lost(air, loss, random.Random(listener))
        heard = {index for place, index in enumerate(order) if place not in missed}
        got = set(map(_identity, code.recover(sent, set(order) - heard)))
        arrived = {index: made[index] for index in range(counted) if needs[index] <= got}
        shares.append(len(counting.whole(made, arrived)) / counted)
    use = run.speech_use + _airtime(air, options.seconds) / options.seconds
    return Outcome(fmean(shares), use, f"{code}{', with copies' * (spent < budget)}")


def with_copies(sent: list[Sent], factor: float) -> Iterator[int]:
    """Indices of `sent`, with repeats spread evenly so that the airtime grows by `factor`."""
    owed = 0.0
    for index, packet in enumerate(sent):
        cost = counting.airtime(packet.payload)
        owed += cost * (factor - 1)
        yield index
        while owed > 0:
            owed -= cost
            yield index


def _airtime(sent: list[Sent], until: float) -> float:
    return sum(counting.airtime(packet.payload) for packet in sent if packet.time < until)


def lost(sent: list[Sent], loss: Loss, draw: random.Random) -> set[int]:
    """For bursts, the packets are spaced as the channel would space them."""
    if not loss.burst:
        return {index for index in range(len(sent)) if draw.random() * 100 < loss.percent}
    outages = loss.outages(draw)
    found, free, (start, end) = set(), 0.0, next(outages)
    for index, packet in enumerate(sent):
        at = max(packet.time, free)
        free = at + counting.airtime(packet.payload)
        while end <= at:
            start, end = next(outages)
        if start <= at:
            found.add(index)
    return found


def _renumbered(packet: Datagram, sequence: int, began: float) -> Datagram:
    """SMPTE 2022-1 wants an SSRC of 0."""
    data = packet.payload
    header = data[:2] + (sequence & 0xFFFF).to_bytes(2) + data[4:8] + bytes(4)
    return Datagram(max(0, packet.time - began), header + data[12:])


def _identity(packet: bytes) -> bytes:
    """Timestamp and payload: ULPFEC renumbers the packets."""
    return packet[4:8] + packet[12:]
