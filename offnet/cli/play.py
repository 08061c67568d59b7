"""`offnet play`: show, record or describe one slot of a group's `video_out` and `audio_out`."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli import _media
from offnet.config import ConfigError
from offnet.errors import InputError
from offnet.media import tools
from offnet.media.streams import Ports, sdp, slot_ports


def add_arguments(parser: ArgumentParser) -> None:
    _media.add_media_options(parser)
    parser.add_argument(
        "--slot", metavar="N", type=int, default=0, help="which output, from 0 (default: 0)"
    )
    parser.add_argument("--only", choices=Ports._fields, help="leave the other medium out")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--record", metavar="FILE.ts", help="write a new MPEG-TS file instead")
    instead.add_argument("--sdp", metavar="FILE", help="write SDP for any player; - prints it")


def run(args: Namespace) -> int:
    if args.slot < 0:
        raise InputError(f"--slot {args.slot}: slots count from 0")
    config, group, settings = _media.read(args)
    ports = slot_ports(config, group, args.slot)
    if args.only:
        ports = Ports(ports.video, None) if args.only == "video" else Ports(None, ports.audio)
        if not any(ports):
            raise ConfigError(config.path, f"{args.only}_out has no port for slot {args.slot}")
    if args.sdp is not None:
        _write_sdp("-" if args.print else args.sdp, sdp(ports))
        return 0
    if args.record is None:
        tool = tools.choose(settings.tool)
        return _media.start(args, tool, tool.play(ports))
    # GStreamer writes a file's tables only beside video, so sound alone would be unreadable.
    tool = tools.choose(settings.tool, prefer="ffmpeg")
    if not args.record.lower().endswith(".ts"):
        raise ConfigError(args.record, "a recording is MPEG-TS; end its name with .ts")
    if not args.print:
        _media.check_new(args.record)
    return _media.start(args, tool, tool.record(ports, args.record))


def _write_sdp(path: str, description: str) -> None:
    if path == "-":
        print(description, end="")
        return
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                if file.read(3) not in (b"", b"v=0"):
                    raise ConfigError(path, "already exists and is not SDP; name another file")
        Path(path).write_text(description, "ascii", newline="\r\n")
    except OSError as error:
        raise ConfigError(path, f"cannot be written: {error.strerror}") from None
