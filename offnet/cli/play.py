"""`offnet play`: show, record, forward or describe what the radio receives."""

import os
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from offnet.cli import _media
from offnet.config import Config, ConfigError, Group
from offnet.errors import InputError
from offnet.media import gstreamer, tools
from offnet.media.connection import MediaConnection
from offnet.media.play.player import MAX_TALKERS, Player
from offnet.media.play.program import Program
from offnet.media.play.relay import Relay
from offnet.media.play.screen import Screen
from offnet.media.play.speaker import Speaker
from offnet.media.settings import MediaSettings
from offnet.media.streams import Ports, sdp, slot_ports
from offnet.media.tasks import serve

_LIMITS = "one talker plays at a time, out of step and without tones"


def add_arguments(parser: ArgumentParser) -> None:
    _media.add_media_options(parser)
    add = parser.add_argument
    add("--slot", metavar="N", type=int, help="only the talker on this output, from 0")
    add("--only", choices=Ports._fields, help="leave the other medium out")
    speakers = "auto, none, or a name that `offnet doctor` lists (default: auto)"
    add("--speaker", metavar="NAME", help=speakers)
    headset = "the speaker cannot reach the microphone, so it plays while this radio talks"
    add("--headset", action="store_const", const=True, help=headset)
    for medium, place in ("video", "screen"), ("audio", "speaker"):
        meaning = f"GStreamer elements that take the raw {medium}, in place of the {place}"
        add(f"--{medium}-sink", metavar="ELEMENTS", help=meaning)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--record", metavar="FILE.ts", help="write a new MPEG-TS file instead")
    instead.add_argument("--sdp", metavar="FILE", help="write SDP for any player; - prints it")
    forward = "send RTP to another program instead: video to PORT, and audio to PORT + 2"
    add("--forward", metavar="PORT", type=int, help=forward)


def run(args: Namespace) -> int:
    _check_flags(args)
    config, group, settings = _media.read(args)
    if args.slot is not None:
        settings = settings._replace(group=group.name)
    ports = _ports(args, config, group, settings)
    connection = MediaConnection(
        config.radio.socket, role="player", group=settings.group, slot=args.slot
    )
    if args.sdp is not None:
        _write_sdp("-" if args.print else args.sdp, sdp(ports))
    if args.forward and not args.print:
        serve(Relay(connection).run(ports))
    if args.sdp is not None or args.forward:
        return 0
    if args.record is None:
        return _play(args, settings, ports, connection)
    # GStreamer writes a file's tables only beside video, so sound alone would be unreadable.
    tool = tools.choose(settings.tool, prefer="ffmpeg")
    if not args.record.lower().endswith(".ts"):
        raise ConfigError(args.record, "a recording is MPEG-TS; end its name with .ts")
    if args.print:
        return _media.start(args, tool, tool.record(ports, args.record))
    _media.check_new(args.record)
    tools.require(tool, tool.record(ports, None))
    with open(args.record, "xb", opener=partial(os.open, mode=0o600)) as file:
        serve(Program(connection, ports, lambda at: tool.record(at, None), file).run())
    return 0


def _check_flags(args: Namespace) -> None:
    if args.slot is not None and args.slot < 0:
        raise InputError(f"--slot {args.slot}: slots count from 0")
    if args.forward is not None and not 1024 <= args.forward <= 65532:
        raise InputError(f"--forward {args.forward}: the port must be from 1024 to 65532")
    if args.forward and args.record:
        raise InputError("--forward does not go with --record; run one `offnet play` for each")
    if (args.video_sink or args.audio_sink) and {args.sdp, args.record, args.forward} != {None}:
        raise InputError("the two sinks do not go with --record, --sdp or --forward")


def _ports(args: Namespace, config: Config, group: Group, settings: MediaSettings) -> Ports:
    """Where the media come to. For a program that we feed ourselves, only which media they are."""
    if args.forward:
        _check_not_an_input(config, args.forward)
        ports = Ports(args.forward, args.forward + 2)
    elif args.slot is not None or args.print or args.sdp is not None:
        ports = slot_ports(config, group, args.slot or 0)
    else:
        groups = [group] if settings.group else config.groups
        video, audio = any(g.video_out for g in groups), any(g.audio_out for g in groups)
        ports = Ports(1 if video or not audio else None, 1 if audio or not video else None)
    if args.only:
        ports = Ports(ports.video, None) if args.only == "video" else Ports(None, ports.audio)
        if not any(ports):
            raise ConfigError(config.path, f"{args.only}_out has no port for slot {args.slot or 0}")
    return ports


def _check_not_an_input(config: Config, port: int) -> None:
    for group in config.groups:
        if {group.video_in, group.audio_in} & {port, port + 2}:
            raise InputError(f"--forward {port}: what is heard would loop back onto the air")


def _play(
    args: Namespace, settings: MediaSettings, ports: Ports, connection: MediaConnection
) -> int:
    if settings.speaker.kind == "none" and not args.audio_sink:
        ports = Ports(ports.video, None)
    if not any(ports):
        raise InputError("nothing to play: the speaker is none, and there is no video")
    tool = _media.choose_tool(args, settings, "video_sink", "audio_sink")
    if _media.in_process(args, tool, _LIMITS):
        screen = Screen(connection, args.video_sink) if ports.video else None
        speaker = Speaker(connection, settings, args.audio_sink) if ports.audio else None
        connection.update(talkers=MAX_TALKERS)
        serve(Player(connection, screen, speaker).run())
        return 0
    usual = gstreamer.Sinks()
    sinks = gstreamer.Sinks(args.video_sink or usual.video, args.audio_sink or usual.audio)

    def command(at: Ports) -> list[str]:
        return gstreamer.play(at, sinks) if tool is gstreamer else tool.play(at)

    if args.print:
        return _media.start(args, tool, command(ports))
    tools.require(tool, command(ports))
    connection.update(loudspeaker=bool(ports.audio and not settings.headset))
    serve(Program(connection, ports, command).run())
    return 0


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
