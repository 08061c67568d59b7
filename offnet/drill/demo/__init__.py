"""`offnet demo`: three real daemons on loopback act out a story, and the story is checked."""

from offnet.drill.demo.stage import DemoError, TranscriptLine
from offnet.drill.demo.story import film, perform

__all__ = ["DemoError", "TranscriptLine", "film", "perform"]
