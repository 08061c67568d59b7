"""Which timers suit a link's rate. docs/reference/figures.md has the evidence."""

from collections.abc import Iterator

from offnet.arbitration.settings import Timers
from offnet.config.link_quality import FEED_PACKET
from offnet.config.values import show_bit_rate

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
