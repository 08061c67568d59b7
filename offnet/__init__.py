"""Off-network transmission control (3GPP TS 24.581 clause 7) over UDP multicast."""

__version__ = "0.3.0"
