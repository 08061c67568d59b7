"""`offnet demo`: three real daemons on loopback act out a story, and the story is checked."""

from offnet.demo.stage import DemoError, Line
from offnet.demo.story import film, perform

__all__ = ["DemoError", "Line", "film", "perform"]
