"""The link rate and timers that suit a network. docs/reference/roster.md lists them."""

from offnet.config.network import BATMAN, WIFI, Network
from offnet.config.timers import PRESETS, suitable_timers
from offnet.protocol.arbitration import Timers

_MEGABIT = 1_000_000
_SLOWEST_OFDM = 6 * _MEGABIT  # unicast is seldom slower, nor is any multicast on 5 GHz
_LEAST = 250_000  # speech and a small picture


def link_rate(network: Network, radios: int) -> int | None:
    """What the radios share, once every repeat of a packet is counted. None if it is unknown."""
    if network.kind not in WIFI:
        return None
    if network.kind == BATMAN:  # a copy goes to each listener of a chain, hop by hop
        rate = _SLOWEST_OFDM // sum(range(max(network.hops, 2) + 1))
    elif network.kind == "802.11s":  # with forwarding, each radio repeats each packet once
        rate = network.multicast_rate * _MEGABIT // (radios if network.hops > 1 else 1)
    else:  # a Pi's own Wi-Fi keeps its band's lowest rate, whatever is asked for
        rate = _MEGABIT if network.channel < 14 else _SLOWEST_OFDM
    return max(_LEAST, round(rate, -4))


def timers(network: Network, rate: int | None, talkers: int) -> Timers:
    least = PRESETS["wifi"] if network.hops > 1 else Timers()
    return suitable_timers(rate, talkers, least) if rate else least
