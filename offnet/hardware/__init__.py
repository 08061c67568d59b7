"""A board's buttons, lights and transmit-enable line."""

from offnet.hardware.panel import Lights, Panel
from offnet.hardware.parts import Reading
from offnet.hardware.survey import probe

__all__ = ["Lights", "Panel", "Reading", "probe"]
