"""The names of the Transmission Indicator's bits, for transcripts, Scapy and the dissector."""

from offnet.wire import Indicator
from offnet.wire.fields import LATENESS_MASK, LATENESS_SHIFT

_OWN = 0x0700  # bits F, G and H, to which 9.2.3.11 gives no meaning

BITS = {flag.value: "offnet_" * bool(flag & _OWN) + str(flag.name).lower() for flag in Indicator}
LATENESS = {"name": "offnet_lateness", "mask": LATENESS_MASK}


def describe(value: int) -> str:
    """Such as "emergency+offnet_lateness_2". Bits with no name are shown in hexadecimal."""
    parts = [name for bit, name in BITS.items() if value & bit]
    if lateness := (value & LATENESS_MASK) >> LATENESS_SHIFT:
        parts.append(f"{LATENESS['name']}_{lateness}")
    spare = value & ~(sum(BITS) | LATENESS_MASK)
    return "+".join([*parts, f"{spare:#06x}"] if spare or not parts else parts)
