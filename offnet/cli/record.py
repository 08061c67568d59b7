"""`offnet record`: keep a call-out's transmissions and events."""

import fcntl
import json
import os
import signal
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from offnet.cli import _options
from offnet.client import Client
from offnet.errors import InputError
from offnet.media.tasks import serve
from offnet.post.debrief import EVENTS_FILE
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    meaning = "a new or empty folder, or an earlier recording to add to"
    parser.add_argument("folder", metavar="DIR", type=_options.filled, help=meaning)
    _options.add_socket_options(parser)
    _options.add_json(parser)


def run(args: Namespace) -> int:
    from offnet.post.debrief.recorder import Recorder

    socket, folder = _options.socket_path(args), Path(args.folder)
    with Client(socket) as radio:
        status = radio.status()

    def tell(event: dict[str, Any]) -> None:
        texts = {
            "recording": f"recording in {folder}; Ctrl-C ends it",
            "clip": event.get("file", ""),
            "daemon_lost": "the daemon has stopped; the recording goes on when it is back",
            "recording_ended": f"`offnet report {folder}` makes the debrief page",
        }
        with suppress(OSError):  # a closed terminal must not cost the recording
            print(json.dumps(event) if args.json else printable(texts[event["event"]]), flush=True)

    _claim(folder)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with suppress(KeyboardInterrupt):
        serve(Recorder(socket, folder, status, tell).run())
    return 0


def _claim(folder: Path) -> None:
    """The lock lasts as long as the process."""
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        is_recording = False
        with suppress(FileNotFoundError), (folder / EVENTS_FILE).open("rb") as events:
            start = events.read(999).lstrip(b"\n\0").replace(b" ", b"")
            is_recording = b'{"event":"recording"'.startswith(start[:20])
        if not is_recording and any(path.name != "lost+found" for path in folder.iterdir()):
            raise InputError(f"{folder} holds other files; name a new folder")
    except BlockingIOError:
        raise InputError(f"another `offnet record` is writing to {folder}") from None
    except OSError as error:
        raise InputError(f"cannot record in {folder}: {error.strerror}") from None
