"""`offnet feed`: encode a camera and a microphone into the groups' `video_in` and `audio_in`."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _media
from offnet.config import Config, ConfigError, Group
from offnet.config.values import has_password, show
from offnet.errors import InputError, OffnetError
from offnet.media import pipeline, tools
from offnet.media.connection import warn
from offnet.media.feed import network
from offnet.media.feed.camera import choose_camera
from offnet.media.feed.main import Feed
from offnet.media.feed.microphone import choose_microphone
from offnet.media.settings import FILE, MediaSettings, Source
from offnet.media.streams import Ports
from offnet.media.tasks import serve

_LIMITS = "the encoder never pauses, keeps one bit rate, and stays in one group"
_OWN_ONLY = "a network camera and AMR-WB need GStreamer in this process"
_NONE = Source("none")
_NOTHING = (
    "no camera or microphone is plugged in; `offnet doctor` lists them, "
    "and --video test --audio test sends a test pattern"
)


def add_arguments(parser: ArgumentParser) -> None:
    _media.add_media_options(parser)
    usual = MediaSettings()
    cameras = "auto, /dev/videoN, pi, rtsp://CAMERA/PATH, udp://ADDRESS:PORT, none, test:COLOUR"
    microphones = "auto, a name that `offnet doctor` lists, none, test:HERTZ"
    for flag, name, meaning in (
        ("--video", "SOURCE", f"{cameras} (default: auto)"),
        ("--audio", "SOURCE", f"{microphones} (default: auto)"),
        ("--size", "WxH", "of the picture (default: {}x{})".format(*usual.size)),
        ("--fps", "N", f"pictures a second (default: {usual.fps})"),
        ("--bitrate", "N", f"kbit/s of video, at most (default: {usual.bitrate})"),
        ("--codec", "NAME", f"of speech: opus or amr-wb (default: {usual.codec})"),
        ("--rotate", "DEGREES", "turn the picture clockwise: 90, 180 or 270"),
        ("--fingerprint", "SHA256", "of a camera's own certificate, to trust it"),
        ("--video-source", "ELEMENTS", "GStreamer elements that give raw video, for --video"),
        ("--audio-source", "ELEMENTS", "GStreamer elements that give raw audio, for --audio"),
    ):
        parser.add_argument(flag, metavar=name, help=meaning)
    raw = "send the microphone as it is, with no automatic gain or noise suppression"
    parser.add_argument("--no-levels", dest="levels", action="store_const", const=False, help=raw)
    parser.add_argument("--auto", action="store_true", help="use what is plugged in (the default)")


def run(args: Namespace) -> int:
    config, group, settings = _media.read(args)
    if has_password(args.video_source or ""):
        raise InputError(f"every user can read a command line; put the camera's URL in {FILE}")
    if args.video_source:
        settings = settings._replace(video=Source("pipeline", args.video_source))
    if args.audio_source:
        settings = settings._replace(audio=Source("pipeline", args.audio_source))
    groups = [group] if settings.group else list(config.groups)
    settings = _with_ports(config, groups, settings, args)
    own_only = settings.video.kind in network.KINDS or settings.codec != "opus"
    if own_only and (args.print or settings.tool == "ffmpeg"):
        raise InputError(f"{_OWN_ONLY}; leave out --print and --with ffmpeg")
    tool = _media.choose_tool(args, settings, "video_source", "audio_source")
    if _media.in_process(args, tool, _LIMITS):
        stand_in = settings._replace(video=Source("test"))  # a camera's own faults are reported
        tools.require(tool, tool.feed(stand_in, _ports(groups, settings)))
        if not (choose_camera(settings.video) or choose_microphone(settings.audio)):
            warn(_NOTHING)
        serve(Feed(config.radio.socket, settings.group, settings).run())
        return 0
    if own_only:
        raise OffnetError(f"{_OWN_ONLY}; install it, and the packages {pipeline.PACKAGES}")
    settings = _with_ports(config, [group], settings, args)._replace(
        video=choose_camera(settings.video) or _NONE,
        audio=choose_microphone(settings.audio) or _NONE,
    )
    if not any(ports := _ports([group], settings)):
        raise OffnetError(_NOTHING)
    camera = [tools.pi_camera(settings)] if settings.video.kind == "pi" and ports.video else []
    return _media.start(args, tool, *camera, tool.feed(settings, ports))


def _ports(groups: list[Group], settings: MediaSettings) -> Ports:
    """The first port of each medium that has a source."""
    found = {
        medium: next(filter(None, (getattr(group, f"{medium}_in") for group in groups)), None)
        for medium in Ports._fields
        if getattr(settings, medium) != _NONE
    }
    return Ports(found.get("video"), found.get("audio"))


def _with_ports(
    config: Config, groups: list[Group], settings: MediaSettings, args: Namespace
) -> MediaSettings:
    """A medium that no group takes has no source, unless the user has named one."""
    name = f"the group {show(groups[0].name)}"
    if not any(group.video_in or group.audio_in for group in groups):
        fix = "set one, such as video_in = 5004, and reload the daemon"
        raise ConfigError(config.path, f"{name} has no video_in or audio_in; {fix}")
    for medium, port in _ports(groups, settings)._asdict().items():
        kind = getattr(settings, medium).kind
        if not port and kind != "none" and (kind not in ("test", "auto") or getattr(args, medium)):
            raise ConfigError(config.path, f"{name} has no {medium}_in; add that port")
        settings = settings if port else settings._replace(**{medium: _NONE})  # type: ignore[arg-type]
    if not any(_ports(groups, settings)):
        raise ConfigError(config.path, f"nothing to feed: each port of {name} has the source none")
    return settings
