"""The names of the Transmission Indicator's bits, for transcripts and the dissector."""

from offnet.wire import Indicator

_OWN = 0x0700  # bits F, G and H, to which 9.2.3.11 gives no meaning

BITS = {flag.value: "offnet_" * bool(flag & _OWN) + str(flag.name).lower() for flag in Indicator}
