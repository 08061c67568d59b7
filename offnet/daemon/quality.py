"""Loss, repair and channel use over the latest seconds in which anybody was on the air."""

from collections import Counter, deque
from collections.abc import Callable

from offnet.daemon.control import Json

PERIOD = 1.0  # seconds between samples, which are taken on the back of other work
SAMPLES = 6


class QualityMeter:
    def __init__(self, counters: Callable[[], dict[str, int]], warn: Callable[[str], None]) -> None:
        self._counters = counters
        self._warn = warn
        self._samples: deque[tuple[float, dict[str, int]]] = deque(maxlen=SAMPLES)
        self._active = False

    def follow(self, now: float, active: bool) -> None:
        """`active` says that this radio or another is on the air."""
        was_active, self._active = self._active, active
        if active and not was_active:
            self._samples.clear()
        if active != was_active or (active and now >= self._samples[-1][0] + PERIOD):
            self._samples.append((now, self._counters()))
            for warning in _warnings(self._change(-2)).values() if was_active else ():
                self._warn(warning)

    def status(self, now: float) -> Json | None:
        """None until there is something to tell."""
        if len(self._samples) < 2:
            return None
        change, seconds = self._change(0), self._samples[-1][0] - self._samples[0][0]
        due = change["media_received"] + change["keep_alives_received"] + change["media_lost"]
        return {
            "seconds": seconds,
            "age": now - self._samples[-1][0],
            "channel_use": 8 * (change["cost_sent"] + change["cost_received"]) / max(seconds, 0.1),
            "loss": change["media_lost"] / due if due else None,
            "lost": change["media_lost"],
            "repaired": change["media_repaired"],
            "unrepaired": change["media_unrepaired"],
            "repair_share": change["repair_cost"] / max(change["cost_sent"], 1),
            "pictures_dropped": change["pictures_dropped"],
            "oversized": change["oversized"],
            "warnings": _warnings(change),
        }

    def _change(self, since: int) -> Counter[str]:
        return Counter(self._samples[-1][1]) - Counter(self._samples[since][1])


def _warnings(change: Counter[str]) -> dict[str, str]:
    found = {}
    if change["media_dropped"]:
        found["overload"] = "the link cannot carry the encoder's rate, so pictures are dropped"
    if change["oversized"]:
        found["mtu"] = "packets exceed the link's MTU, so they go in fragments and more are lost"
    if change["second_encoder"]:
        found["encoders"] = "two encoders send to one port, and the older is ignored"
    return found
