"""The [timers] tables, and which timers suit a link's rate."""

from collections.abc import Iterable, Iterator
from typing import Any

from offnet.client.troubles import FEED_PACKET
from offnet.config.table import Table
from offnet.config.values import choice, duration, integer, show_duration
from offnet.protocol.arbitration.settings import Timers
from offnet.protocol.settings import CallTimers
from offnet.text import show_bit_rate

PRESETS = {
    "sidelink": Timers(),
    "wifi": Timers(T201=0.060, T205=0.120),
    "wifi-power-save": Timers(T201=0.160, T205=0.220),
}
"""`preset`: Sets `T201` and `T205` for a kind of link. Keys beside it override it.
Default: `"sidelink"`"""

# Wide enough for any link, and narrow enough to catch "40s" written for "40ms".
_READERS = {
    "T201": duration(0.001, 10),
    "T203": duration(0.01, 600),
    "T205": duration(0.001, 10),
    "T206": duration(0.01, 86_400),
    "T207": duration(0.01, 600),
    "T208": duration(0.01, 600),
    "T230": duration(0.01, 86_400),
    "C201": integer(1, 255),
    "C205": integer(1, 255),
    "C208": integer(1, 255),
}
_CALL_READERS = {
    key: integer(1, 255) if key.startswith("C") else duration(0.01, 86_400)
    for key in CallTimers._fields
}


def read_call_timers(tables: Iterable[Table], t201: float) -> CallTimers:
    """Of tables that `read_timers` has checked. A later one overrides an earlier."""
    timers = CallTimers.for_link(t201)
    for table in tables:
        given: dict[str, Any] = {
            key: table.get(key, read, None) for key, read in _CALL_READERS.items() if key in table
        }
        timers = timers._replace(**given)
        if timers.TFE1 < 2 * timers.TFE2:
            problem = "TFE1 is under twice TFE2, so one lost repeat would end an alert"
            raise table.error("TFE1" if "TFE1" in table else "TFE2", problem)
    return timers


def read_timers(table: Table, defaults: Timers) -> Timers:
    """`defaults`, with what the table overrides."""
    table.expect(("preset", *_READERS, *_CALL_READERS))
    given: dict[str, Any] = {k: table.get(k, _READERS[k], None) for k in table if k in _READERS}
    if name := table.get("preset", choice(*PRESETS), None):  # it sets what depends on the link
        defaults = defaults._replace(T201=PRESETS[name].T201, T205=PRESETS[name].T205)
    timers = defaults._replace(**given)
    if 2 * timers.keep_alive > timers.T203:
        raise table.error(
            "T203" if "T203" in table else "T205",
            f"T203 ({show_duration(timers.T203)}) is under twice T205 "
            f"({show_duration(timers.T205)}), so one late keep-alive would end a transmission; "
            f"raise T203 to {show_duration(2 * timers.keep_alive)} or lower T205",
        )
    return timers


LINK_OVERHEAD = 104  # the C core's figure, repeated because `provision` runs without the core
_KEEP_ALIVE, _MESSAGE = 12, 80  # octets; a message's size varies with the user ID
_HEADERS = 28  # octets of IPv4 and UDP
_IN_KERNEL = 2  # video packets of each transmitter that a message may wait behind
_MOST_FOR_CONTROL = 0.10  # of the channel; requests and a queue's polls come on top
_T201_STEPS = 0.04, 0.06, 0.1, 0.16, 0.25, 0.4  # seconds; the standard's T205 is twice its T201


def _bits(octets: int) -> int:
    """The channel time of one packet."""
    return 8 * (octets + _HEADERS + LINK_OVERHEAD)


def suitable_timers(rate: int, talkers: int, least: Timers) -> Timers:
    """The quickest timers that fit the link, or else the slowest. None is shorter than `least`."""
    for t201 in _T201_STEPS:
        timers = least._replace(T201=max(t201, least.T201), T205=max(2 * t201, least.T205))
        if not any(timer_faults(rate, talkers, timers)):
            break
    return timers


def timer_faults(rate: int, talkers: int, timers: Timers) -> Iterator[str]:
    round_trip = (talkers * _IN_KERNEL * _bits(FEED_PACKET) + 2 * _bits(_MESSAGE)) / rate
    if round_trip > timers.T201 * timers.C201:
        yield (
            f"T201: at {show_bit_rate(rate)} an answer can wait {round_trip * 1000:.0f} ms behind "
            "video, longer than T201 x C201, so a radio may transmit over the limit"
        )
    each = _bits(_KEEP_ALIVE) / timers.keep_alive + _bits(_MESSAGE) / timers.busy_announce
    if (control := round(talkers * each / rate, 2)) > _MOST_FOR_CONTROL:
        yield (
            f"T205: keep-alives and announcements can take {control:.0%} of {show_bit_rate(rate)}, "
            "so a busy group congests the link and may transmit over the limit"
        )
