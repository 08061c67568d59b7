"""`offnet feed`: encode a camera and a microphone into a group's `video_in` and `audio_in`."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _media
from offnet.config import ConfigError
from offnet.config.values import show
from offnet.media import tools
from offnet.media.settings import COLOURS, MediaSettings
from offnet.media.streams import Ports


def add_arguments(parser: ArgumentParser) -> None:
    _media.add_media_options(parser)
    usual = MediaSettings()
    for flag, name, meaning in (
        ("--video", "SOURCE", f"/dev/videoN, pi, none, test:{'|'.join(COLOURS)} (default: test)"),
        ("--audio", "SOURCE", "an ALSA name such as default, none, test:HERTZ (default: test)"),
        ("--size", "WxH", "of the picture (default: {}x{})".format(*usual.size)),
        ("--fps", "N", f"pictures a second (default: {usual.fps})"),
        ("--bitrate", "N", f"kbit/s of video (default: {usual.bitrate})"),
    ):
        parser.add_argument(flag, metavar=name, help=meaning)


def run(args: Namespace) -> int:
    config, group, settings = _media.read(args)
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
    tool = tools.choose(settings.tool)
    camera = [tools.pi_camera(settings)] if settings.video.kind == "pi" else []
    return _media.start(args, tool, *camera, tool.feed(settings, Ports(*ports)))
