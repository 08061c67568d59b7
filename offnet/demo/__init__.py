"""`offnet demo`: three real daemons on loopback act out a story, and the story is checked."""

from offnet.demo.stage import DemoError, TranscriptLine
from offnet.demo.story import film, perform

__all__ = ["DemoError", "TranscriptLine", "film", "perform"]
