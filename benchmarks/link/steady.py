"""Rows for one talker who stays on the air."""

import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.link import decoding, encoders
from benchmarks.link.channel import Loss
from benchmarks.link.counting import Frame, frames, percentile
from benchmarks.link.footage import CLIPS
from benchmarks.link.table import Line, Options, spread
from benchmarks.link.transmission import Delivery, Transmission, transmit

TEN, BURSTS, THIRTY = Loss(10), Loss(10, 0.03), Loss(30)
CASES = {TEN: "10% loss", BURSTS: "10% in 30 ms bursts", THIRTY: "30% loss"}


def no_loss(options: Options) -> Iterator[Line]:
    run, line = _run(options, Loss()), partial(Line, "No loss")
    yield line("Channel use", f"{run.channel_use:.1%}", "≤ 50%", run.channel_use <= 0.5)
    count = decoding.number(run.counted[-1].timestamp) + 1
    before = frames(encoders.offline(encoders.baseline(), CLIPS, count))
    ours, theirs = _psnr(run, run.made, run.played), _psnr(run, before, before)
    value = f"{ours:.1f} dB; {theirs:.1f} dB"
    yield line("PSNR; that of the baseline", value, "within 1 dB", ours >= theirs - 1)
    share = run.repair_share
    yield line("Repair and feedback, of all packets", f"{share:.1%}", "≤ 10%", share <= 0.1)
    yield line("Pictures whole; speech", f"{run.video.share:.1%}; {run.speech.share:.1%}")
    yield from _delays(line, run, 0.01)


def ten_percent(options: Options) -> Iterator[Line]:
    run, line = _run(options, TEN), partial(Line, CASES[TEN])
    yield _share(line, "Pictures whole", run.video, 0.99)
    yield _share(line, "Speech", run.speech, 0.995)
    yield line("Channel use", f"{run.channel_use:.1%}", "≤ 75%", run.channel_use <= 0.75)
    yield from _delays(line, run, 0.3)
    yield _quality(line, run)
    value = "{:.1f} MB; {:.1f} MB".format(*run.memory)
    yield line("Resident memory: talker; listener", value, "≤ 25 MB", max(run.memory) <= 25)


def heavy_loss(loss: Loss, pictures: float, options: Options) -> Iterator[Line]:
    run, line = _run(options, loss), partial(Line, CASES[loss])
    yield _share(line, "Pictures whole", run.video, pictures)
    rate = run.video.per_second
    yield line("Whole pictures a second", f"{rate:.1f}", "≥ 15", rate >= 15)
    yield _share(line, "Speech", run.speech, 0.97)
    yield line("Channel use", f"{run.channel_use:.1%}")
    yield line("Total delay of pictures", spread(run.video.delays))
    yield _quality(line, run)


def crowd(options: Options) -> Iterator[Line]:
    run, line = _run(options, TEN, listeners=30), partial(Line, "30 listeners, 10% loss")
    yield line("Requests a second, from all", f"{run.requests:.1f}")
    yield line("Channel use", f"{run.channel_use:.1%}")
    yield line("Pictures whole; speech", f"{run.video.share:.1%}; {run.speech.share:.1%}")


def unheard(options: Options) -> Iterator[Line]:
    for measure, group in (
        ("beside five others", {"unheard": True}),
        ("alone", {"unheard": True, "listeners": 1}),
        ("alone, `repair = false`", {"unheard": True, "listeners": 1, "repair": False}),
    ):
        run = _run(options._replace(seconds=options.seconds / 2), TEN, **group)
        value = f"{run.last_video.share:.1%}; {run.last_speech.share:.1%}"
        yield Line("A listener that nobody hears, 10% loss", f"Pictures; speech: {measure}", value)


def _run(options: Options, loss: Loss, **group: int) -> Transmission:
    run = transmit(options.seconds, options.keyed, loss, **group)
    if options.verbose:
        kilobits = sum(len(part) for frame in run.counted for part in frame.content) / 125
        print(
            f"video {kilobits / options.seconds:.0f} kbit/s, {len(run.counted)} pictures, "
            f"{sum(frame.is_key for frame in run.counted)} key frames; "
            f"repair {run.repair_share:.0%} of packets; {run.requests:.1f} requests/s",
            *(f"{who}: {counters}" for who, counters in run.counters.items()),
            sep="\n",
            file=sys.stderr,
        )
    return run


def _share(line: partial[Line], measure: str, got: Delivery, least: float) -> Line:
    value = f"{got.share:.2%} ({min(got.shares):.1%})"
    return line(f"{measure} (worst listener)", value, f"≥ {least * 100:g}%", got.share >= least)


def _delays(line: partial[Line], run: Transmission, most: float) -> Iterator[Line]:
    for name, got in ("pictures", run.video), ("speech", run.speech):
        met = percentile(got.added, 99) < most
        yield line(f"Added delay of {name}", spread(got.added), f"p99 < {most * 1000:g} ms", met)
        yield line(f"Total delay of {name}", spread(got.delays))


def _quality(line: partial[Line], run: Transmission) -> Line:
    value = f"{_psnr(run, run.made, run.played):.1f} dB; {run.loss:.1%}"
    return line("PSNR; loss as measured", value)


def _psnr(run: Transmission, made: list[Frame], played: list[Frame]) -> float:
    """Over the part of the footage that `run` sent."""
    first, last = (decoding.number(run.counted[at].timestamp) for at in (0, -1))
    return decoding.psnr(decoding.errors(decoding.recording(made, played), CLIPS, last + 1)[first:])
