"""`offnet play`: show, record or describe one slot of a group's `video_out` and `audio_out`."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli import _media
from offnet.config import ConfigError
from offnet.errors import InputError
from offnet.media import gstreamer, player, tools
from offnet.media.settings import MediaSettings
from offnet.media.streams import Ports, sdp, slot_ports


def add_arguments(parser: ArgumentParser) -> None:
    _media.add_media_options(parser)
    parser.add_argument(
        "--slot", metavar="N", type=int, default=0, help="which output, from 0 (default: 0)"
    )
    parser.add_argument("--only", choices=Ports._fields, help="leave the other medium out")
    for medium, sink in gstreamer.Sinks()._asdict().items():
        meaning = f"GStreamer elements that take the raw {medium} (default: {sink})"
        parser.add_argument(f"--{medium}-sink", metavar="ELEMENTS", help=meaning)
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
    if (args.video_sink or args.audio_sink) and (args.sdp, args.record) != (None, None):
        raise InputError("--video-sink and --audio-sink do not go with --record or --sdp")
    if args.sdp is not None:
        _write_sdp("-" if args.print else args.sdp, sdp(ports))
        return 0
    if args.record is None:
        return _play(args, settings, ports)
    # GStreamer writes a file's tables only beside video, so sound alone would be unreadable.
    tool = tools.choose(settings.tool, prefer="ffmpeg")
    if not args.record.lower().endswith(".ts"):
        raise ConfigError(args.record, "a recording is MPEG-TS; end its name with .ts")
    if not args.print:
        _media.check_new(args.record)
    return _media.start(args, tool, tool.record(ports, args.record))


def _play(args: Namespace, settings: MediaSettings, ports: Ports) -> int:
    tool = _media.choose_tool(args, settings, "video_sink", "audio_sink")
    usual = gstreamer.Sinks()
    sinks = gstreamer.Sinks(args.video_sink or usual.video, args.audio_sink or usual.audio)
    command = gstreamer.play_timed(ports, sinks)
    if _media.in_process(args, tool, command, "picture and sound play as they come, out of step"):
        player.run(command, ports)
        return 0
    command = gstreamer.play(ports, sinks) if tool is gstreamer else tool.play(ports)
    return _media.start(args, tool, command)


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
