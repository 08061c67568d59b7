"""The cameras, sound cards and screen that this machine has now."""

import fcntl
import os
import re
import struct
from array import array
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from offnet.media.connection import MediaError

ROOT = Path("/")

# From <drm/drm.h>
_DRM_VERSION = struct.Struct("iiiNPNPNP")
_DRM_IOCTL_VERSION = 0xC0006400 | _DRM_VERSION.size << 16

# From <linux/videodev2.h>
_VIDIOC_QUERYCAP, _CAPABILITY = 0x80685600, struct.Struct("16s32s32sIII12x")
_VIDEO_CAPTURE, _VIDEO_M2M = 0x1, 0x8000 | 0x4000
_PI_RECEIVERS = ("unicam", "rp1-cfe")  # raw sensor data, which only libcamera can use
_PI_PARTS = ("bcm2835-isp", "bcm2835-codec", "pispbe", "rpivid", "rpi-hevc-dec")

_USB = "USB-Audio"
_PI_HDMI = "vc4-hdmi"  # takes only IEC 958 frames, which Debian 12's plughw cannot make


class CameraDevice(NamedTuple):
    setting: str  # the value of `video` that names it
    name: str


class SoundCard(NamedTuple):
    id: str
    name: str
    driver: str
    microphone: int | None  # the number of its first device that captures
    speaker: int | None

    def alsa_name(self, use: str) -> str:
        """By ID, since the numbers of cards change with the order in which they are found."""
        if self.driver == _PI_HDMI:
            return f"sysdefault:CARD={self.id}"
        return f"plughw:CARD={self.id},DEV={getattr(self, use)}"


def cameras() -> list[CameraDevice]:
    found = []
    for path in sorted((ROOT / "dev").glob("video*"), key=lambda path: (len(path.name), path)):
        driver, name, capabilities = _capability(path)
        if driver.startswith(_PI_RECEIVERS):
            found.append(CameraDevice("pi", "Raspberry Pi camera"))
        elif capabilities & _VIDEO_CAPTURE and not (
            capabilities & _VIDEO_M2M or driver.startswith(_PI_PARTS)
        ):
            found.append(CameraDevice(str(path), name))
    return list(dict.fromkeys(found))


def _capability(path: Path) -> tuple[str, str, int]:
    with suppress(OSError), open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as device:
        answer = fcntl.ioctl(device, _VIDIOC_QUERYCAP, bytes(_CAPABILITY.size))
        driver, card, _, _, _, capabilities = _CAPABILITY.unpack(answer)
        return _text(driver), _text(card), capabilities
    return "", "", 0


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")


def sound_cards() -> list[SoundCard]:
    folder = ROOT / "proc/asound"
    try:
        listing = (folder / "cards").read_text(errors="replace")
    except OSError:
        return []
    found = []
    for number, id_, driver, name in re.findall(r"(?m)^ *(\d+) \[(\S+) *\]: (.*?) - (.*)", listing):
        microphone, speaker = (
            min(
                (int(pcm.name[3:-1]) for pcm in folder.glob(f"card{number}/pcm*{end}")),
                default=None,
            )
            for end in "cp"
        )
        found.append(SoundCard(id_, name.strip(), driver, microphone, speaker))
    return found


def headset() -> SoundCard | None:
    """The one USB device that has both a microphone and a speaker, if there is just one."""
    found = [c for c in sound_cards() if c.driver == _USB and None not in (c.microphone, c.speaker)]
    return found[0] if len(found) == 1 else None


def sound_device(use: str, name: str | None) -> str | None:
    """The ALSA name of a "microphone" or a "speaker". None if none is named and none stands out.

    `name` is a card's ID, a part of its name, or any ALSA name.
    """
    cards = [card for card in sound_cards() if getattr(card, use) is not None]
    if name is None:
        if chosen := headset():
            return chosen.alsa_name(use)
        candidates = [card for card in cards if card.driver == _USB or use == "microphone"]
        return candidates[0].alsa_name(use) if len(candidates) == 1 else None
    wanted = name.casefold()
    exact = [card for card in cards if wanted == card.id.casefold()]
    named = exact or [card for card in cards if wanted in card.name.casefold()]
    if name == "default" or not named:
        return name
    if len(named) > 1:
        ids = ", ".join(card.id for card in named)
        raise MediaError(f'several sound cards are called "{name}"', f"name one of {ids}")
    return named[0].alsa_name(use)


def has_sound_server() -> bool:
    """PulseAudio or PipeWire holds the cards of a desktop, and chooses among them itself."""
    runtime = os.environ.get("XDG_RUNTIME_DIR")
    return bool(runtime and os.path.exists(f"{runtime}/pulse/native"))


def screen_sinks() -> list[str]:
    """The GStreamer elements that may show pictures here, the best first. None means no screen."""
    if os.environ.get("DISPLAY"):
        return ["autovideosink"]
    if os.environ.get("WAYLAND_DISPLAY"):
        return ["waylandsink"]
    for port in sorted((ROOT / "sys/class/drm").glob("card*-*")):
        with suppress(OSError):
            if (port / "status").read_text().startswith("connected"):
                return _kms_sinks(port)
    return []


def _kms_sinks(port: Path) -> list[str]:
    """kmssink knows only some drivers by itself, and not every display can scale a picture."""
    sink, modes = "kmssink", ""
    with suppress(OSError):
        modes = (port / "modes").read_text()
        sink += f" driver-name={_drm_driver(ROOT / 'dev/dri' / port.name.partition('-')[0])}"
    if not (size := re.match(r"(\d+)x(\d+)", modes)):
        return [sink]
    caps = f"video/x-raw,width={size[1]},height={size[2]},pixel-aspect-ratio=1/1"
    return [sink, f"{caps} ! {sink} force-modesetting=true"]


def _drm_driver(path: Path) -> str:
    name = array("B", bytes(64))
    with path.open("rb", buffering=0) as card:
        request = _DRM_VERSION.pack(0, 0, 0, len(name), name.buffer_info()[0], 0, 0, 0, 0)
        fcntl.ioctl(card, _DRM_IOCTL_VERSION, request)
    return name.tobytes().rstrip(b"\0").decode()
