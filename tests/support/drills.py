"""For drills with real daemons: scenarios from text, and a look at the processes they start."""

import os
from contextlib import suppress
from pathlib import Path

from offnet.drill import scenario


def written(directory, text):
    path = directory / "drill.toml"
    path.write_text(text)
    return scenario.load(path)


def processes(mark):
    """The command lines, by ID, of other live processes that have `mark` in their environment."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(entry.name) != os.getpid() and mark.encode() in (entry / "environ").read_bytes():
                found[int(entry.name)] = (entry / "cmdline").read_text().replace("\0", " ")
    return found


def daemons(mark):
    return [pid for pid, command in processes(mark).items() if "offnet run" in command]


def times(record, radio, event):
    return [e.time for e in record.events if e.radio == radio and e.event["event"] == event]


def acted(record, radio, verb):
    return [a.time for a in record.actions if a.radio == radio and a.verb == verb]
