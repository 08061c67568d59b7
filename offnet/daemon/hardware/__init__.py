"""A board's buttons, lights and transmit-enable line."""

from offnet.daemon.hardware.panel import Lights, Panel
from offnet.daemon.hardware.parts import Reading
from offnet.daemon.hardware.survey import probe

__all__ = ["Lights", "Panel", "Reading", "probe"]
