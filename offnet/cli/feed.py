"""`offnet feed`: encode a camera and a microphone into a group's `video_in` and `audio_in`."""

import socket
from argparse import ArgumentParser, Namespace

from offnet.cli import _media
from offnet.config import ConfigError, Group
from offnet.config.values import show
from offnet.media import encoder, gstreamer, tools
from offnet.media.settings import COLOURS, MediaSettings, Source
from offnet.media.streams import Ports, listen

_LIMITS = "the encoder never pauses, keeps one bit rate, and spends it on frequent key frames"


def add_arguments(parser: ArgumentParser) -> None:
    _media.add_media_options(parser)
    usual = MediaSettings()
    for flag, name, meaning in (
        ("--video", "SOURCE", f"/dev/videoN, pi, none, test:{'|'.join(COLOURS)} (default: test)"),
        ("--audio", "SOURCE", "an ALSA name such as default, none, test:HERTZ (default: test)"),
        ("--size", "WxH", "of the picture (default: {}x{})".format(*usual.size)),
        ("--fps", "N", f"pictures a second (default: {usual.fps})"),
        ("--bitrate", "N", f"kbit/s of video, at most (default: {usual.bitrate})"),
        ("--video-source", "ELEMENTS", "GStreamer elements that give raw video, for --video"),
        ("--audio-source", "ELEMENTS", "GStreamer elements that give raw audio, for --audio"),
    ):
        parser.add_argument(flag, metavar=name, help=meaning)


def run(args: Namespace) -> int:
    config, group, settings = _media.read(args)
    if args.video_source:
        settings = settings._replace(video=Source("pipeline", args.video_source))
    if args.audio_source:
        settings = settings._replace(audio=Source("pipeline", args.audio_source))
    name = show(group.name)
    ports = []
    for medium, port in ("video", group.video_in), ("audio", group.audio_in):
        kind = getattr(settings, medium).kind
        if not port and kind != "none" and (kind != "test" or getattr(args, medium)):
            raise ConfigError(config.path, f"the group {name} has no {medium}_in; add that port")
        ports.append(None if kind == "none" else port)
    if not (group.video_in or group.audio_in):
        fix = "set one, such as video_in = 5004, and reload the daemon"
        raise ConfigError(config.path, f"the group {name} has no video_in or audio_in; {fix}")
    if not any(ports):
        raise ConfigError(
            config.path, f"nothing to feed: each port of the group {name} has the source none"
        )
    tool = _media.choose_tool(args, settings, "video_source", "audio_source")
    camera = [tools.pi_camera(settings)] if settings.video.kind == "pi" else []
    fed = Ports(*ports)
    command = gstreamer.feed(settings, fed, feedback=True)
    if camera or not _media.in_process(args, tool, command, _LIMITS):
        return _media.start(args, tool, *camera, tool.feed(settings, fed))
    encoder.run(command, settings.bitrate, _feedback_socket(group, fed))
    return 0


def _feedback_socket(group: Group, fed: Ports) -> list[socket.socket]:
    # A feed of sound alone leaves the port to whichever program feeds the group's video.
    if not group.feedback_out or (group.video_in and not fed.video):
        return []
    try:
        return [listen(group.feedback_out)]
    except OSError as error:
        _media.warn(f"feedback_out {group.feedback_out}: {error.strerror}, so {_LIMITS}")
        return []
