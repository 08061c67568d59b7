"""Rows for the wait until a listener's player has a whole picture."""

import time
from collections.abc import Iterator
from math import inf

from benchmarks.link.channel import Loss
from benchmarks.link.counting import percentile
from benchmarks.link.rig import Rig, Station
from benchmarks.link.table import Line, Options, ms
from benchmarks.link.transmission import usable

PRESSES = 6
STEP = 0.85  # seconds between arrivals, so that they fall all over the key frame interval


def first_picture(options: Options) -> Iterator[Line]:
    with Rig(1, 6, options.keyed) as rig:
        talker = rig.talkers[0]
        rig.channel.lose(Loss())
        rig.feed(talker)
        presses, arrivals = [], []
        for _ in range(PRESSES):
            presses.append(talker.press())
            time.sleep(1)
            talker.radio.release()
            time.sleep(0.4)
        for listener in rig.listeners:
            rig.channel.set_in_range(listener.host, False)
        talker.press()
        for listener in rig.listeners:
            time.sleep(STEP)
            arrivals.append(time.time())
            rig.channel.set_in_range(listener.host, True)
        time.sleep(2.5)
        pressed = [wait for each in rig.listeners for wait in _waits(talker, each, presses)]
        late = [
            _waits(talker, each, [at])[0] for each, at in zip(rig.listeners, arrivals, strict=True)
        ]
    for measure, waits, most in ("After a press", pressed, 0.4), ("For a late listener", late, 0.5):
        value = f"{ms(percentile(waits, 50))}, longest {ms(max(waits))}"
        yield Line("First picture", measure, value, f"≤ {ms(most)}", max(waits) <= most)


def _waits(talker: Station, listener: Station, starts: list[float]) -> list[float]:
    times = [frame.time for frame in usable(talker, listener, "video").values()]
    return [min((at - start for at in times if at > start), default=inf) for start in starts]
