"""The tool and the sources: media.toml beside the radio's file, or flags of the same names."""

import math
import os
import re
from collections.abc import Callable, Mapping
from ipaddress import IPv4Address
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from offnet.config.table import Table
from offnet.config.values import boolean, choice, has_password, integer, show, text, verbatim
from offnet.errors import InputError
from offnet.media.streams import KEY_FRAMES

FILE = "media.toml"
TOOLS = ("gstreamer", "ffmpeg")
COLOURS = {"red": 0xD02020, "green": 0x20B020, "blue": 0x2040E0, "yellow": 0xE0D020}

_PIXELS_PER_THREAD = 640 * 480 * 30  # a second


class Source(NamedTuple):
    kind: str  # "auto", "test", "device", "pi", "url", "udp", "pipeline" or "none"
    detail: str = ""  # a test pattern's colour, a tone's frequency, a device, a URL or elements

    @property
    def label(self) -> str:
        """Its name for the user, which never holds a password."""
        if self.kind == "url":
            return "/".join(split_login(self.detail)[0].partition("?")[0].split("/")[:3])
        if self.kind == "pipeline":
            return "pipeline"
        return self.detail if self.kind in ("device", "udp") else ":".join(filter(None, self))


class UdpAddress(NamedTuple):
    host: str
    port: int
    interface: str
    sdp: str


class MediaSettings(NamedTuple):
    tool: str | None = None
    """`with`: `"gstreamer"` or `"ffmpeg"`. With both installed, FFmpeg records, and GStreamer
    feeds and plays. Default: Whichever is installed"""
    group: str | None = None
    """The one group to serve. Default: Follow the channel switch"""
    video: Source = Source("auto")
    """The camera: `"auto"`, a V4L2 device, `"pi"`, a URL, `"none"`, `"test"`, or `"test:red"`,
    green, blue or yellow."""
    audio: Source = Source("auto")
    """The microphone: `"auto"`, a sound card, `"none"`, `"test"`, or `"test:HERTZ"` from 50 to
    8000."""
    size: tuple[int, int] = (640, 360)
    """The picture's width and height: even numbers from 32 to 4096. Default:
    `"{default[0]}x{default[1]}"`"""
    fps: int = 25
    """Pictures a second, from 5 to 60."""
    bitrate: int = 300
    """The most that video takes, in kbit/s, from 50 to 20000."""
    codec: str = "opus"
    """The codec of the speech that is sent: `"opus"` or `"amr-wb"`."""
    speaker: Source = Source("auto")
    """The speaker: `"auto"`, a sound card or `"none"`."""
    headset: bool | None = None
    """Whether the speaker is out of the microphone's reach, so that it may play while this radio
    talks. Default: `true` only for a lone USB headset"""
    levels: bool = True
    """Automatic gain and noise suppression for the microphone."""
    rotate: int = 0
    """Turn the picture clockwise by 90, 180 or 270 degrees."""
    fingerprint: str = ""
    """The SHA-256 fingerprint of a camera's own certificate, in hex, to trust it."""

    @property
    def pi_size(self) -> tuple[int, int]:
        """rpicam-vid pads each row unless the width is a multiple of 128."""
        width = math.ceil(self.size[0] / 128) * 128
        return width, round(self.size[1] * width / self.size[0] / 2) * 2

    @property
    def key_interval(self) -> int:
        """Frames, for an encoder that hears no feedback."""
        return self.fps // KEY_FRAMES

    @property
    def threads(self) -> int:
        """Each of x264's threads makes a slice, and each slice ends in a part-filled packet."""
        return math.ceil(math.prod(self.size) * self.fps / _PIXELS_PER_THREAD)


def nearest_colour(pixels: bytes) -> str:
    """Which test pattern a picture in RGB shows. The median ignores the moving spot."""
    seen = [sorted(pixels[channel::3])[len(pixels) // 6] for channel in range(3)]
    return min(COLOURS, key=lambda name: math.dist(seen, COLOURS[name].to_bytes(3)))


def split_login(url: str) -> tuple[str, str, str]:
    """A URL without its user and password, and those two. A password may hold any character."""
    scheme, _, rest = url.partition("://")
    login, _, place = rest.rpartition("@")
    user, _, password = login.partition(":")
    return f"{scheme.lower()}://{place}", user, password


def udp_address(url: str) -> UdpAddress:
    form = "must be like udp://192.168.1.10:5000, with this radio's address on the camera's LAN"
    try:
        parts = urlsplit(url)
        host, port = IPv4Address(parts.hostname), parts.port
    except ValueError:
        raise ValueError(form) from None
    options = dict(parse_qsl(parts.query))
    if not port or parts.path not in ("", "/"):
        raise ValueError(form)
    if unknown := options.keys() - {"interface", "sdp"}:
        raise ValueError(f"has the unknown option {min(unknown)}; there are interface and sdp")
    if host.is_multicast and "interface" not in options:
        raise ValueError("is multicast; add the camera's interface, such as ?interface=eth0")
    return UdpAddress(str(host), port, options.get("interface", ""), options.get("sdp", ""))


def _video(value: object) -> Source:
    written = verbatim(value)
    kind, _, rest = written.lower().partition(":")
    if written.startswith("/"):
        return Source("device", written)
    if re.match(r"(rtsps?|https?)://[\w\[]", split_login(written)[0]):
        return Source("url", written)
    if kind in ("udp", "rtp"):
        udp_address(written)
        return Source("udp", written)
    if written.lower() in ("auto", "test", "pi", "none") or (kind == "test" and rest in COLOURS):
        return Source(kind, rest)
    patterns = ", ".join(f"test:{name}" for name in COLOURS)
    raise ValueError(
        "must be auto, a V4L2 device such as /dev/video0, pi, rtsp://CAMERA/PATH, "
        f"http://CAMERA/PATH, udp://ADDRESS:PORT, none, test, {patterns}"
    )


def _sound_device(value: object) -> Source:
    written = verbatim(value)
    if written.lower() in ("auto", "none"):
        return Source(written.lower())
    if not re.fullmatch(r"\w[\w:,=.+&()/ -]*", written):
        raise ValueError("must be auto, none, or a name that `offnet doctor` or `arecord -L` lists")
    return Source("device", written)


def _audio(value: object) -> Source:
    kind, _, hertz = verbatim(value).lower().partition(":")
    if kind == "test":
        return Source(kind, str(integer(50, 8000)(hertz or 440)))
    return _sound_device(value)


def _codec(value: object) -> str:
    return choice("opus", "amr-wb")(re.sub(r"(?i)^\s*amr[_ ]?wb", "amr-wb", str(value)))


def _size(value: object) -> tuple[int, int]:
    if found := re.fullmatch(r"(\d{2,4}) ?[xX\u00d7] ?(\d{2,4})", verbatim(value)):
        size = int(found[1]), int(found[2])
        if all(32 <= side <= 4096 and side % 2 == 0 for side in size):
            return size
    raise ValueError("must be an even width and height from 32 to 4096, such as 640x360")


def _fingerprint(value: object) -> str:
    digits = re.sub(r"[: ]", "", verbatim(value).lower())
    if not re.fullmatch(r"[\da-f]{64}", digits):
        raise ValueError("must be a certificate's SHA-256 fingerprint, of 64 hexadecimal digits")
    return digits


KEYS: dict[str, Callable[[object], Any]] = {
    "with": choice(*TOOLS),
    "group": text(64),
    "video": _video,
    "audio": _audio,
    "size": _size,
    "fps": integer(KEY_FRAMES, 60),
    "bitrate": integer(50, 20_000),
    "codec": _codec,
    "speaker": _sound_device,
    "headset": boolean,
    "levels": boolean,
    "rotate": lambda value: int(choice("0", "90", "180", "270")(str(value))),
    "fingerprint": _fingerprint,
}


def read_settings(config_path: str, flags: Mapping[str, object]) -> MediaSettings:
    """A flag overrides the file, which need not exist."""
    found: dict[str, Any] = {}
    path = os.path.join(os.path.dirname(config_path), FILE)
    if path := next(filter(os.path.lexists, (path, f"{path}.txt")), ""):  # Notepad adds .txt
        table = Table.read(path)
        table.expect(tuple(KEYS))
        found |= {key: table.get(key, read, None) for key, read in KEYS.items() if key in table}
    for key, read in KEYS.items():
        if (value := flags.get(key)) is not None:
            try:
                if has_password(str(value)):
                    raise ValueError(f"every user can read a command line; put it in {FILE}")
                found[key] = read(value)
            except ValueError as error:
                raise InputError(f"--{key} {show(value)}: {error}") from None
    return MediaSettings(found.pop("with", None), **found)
