"""All of one group's policy, with no socket and no clock. The daemon and the simulator run it."""

from offnet.session.group import GroupSession
from offnet.session.presses import Press
from offnet.session.ssrcs import draw_identity

__all__ = ["GroupSession", "Press", "draw_identity"]
