"""What every pipeline agrees on, so that either tool plays what the other feeds."""

from typing import NamedTuple

from offnet.config import Config, ConfigError, Group
from offnet.config.values import show

LOOPBACK = "127.0.0.1"
VIDEO_TYPE, VIDEO_CLOCK = 96, 90_000  # H.264, RFC 6184
AUDIO_TYPE, AUDIO_CLOCK = 97, 48_000  # Opus, RFC 7587
AMR_WB_TYPE = 98  # RFC 4867
SPEECH_CLOCKS = {"opus": AUDIO_CLOCK, "amr-wb": 16_000, "pcmu": 8000, "pcma": 8000}
AUDIO_BITRATE = 24_000
MAX_PACKET = 1200  # octets: leaves room for SRTP and IPv6 on any link
MAX_PAYLOAD = MAX_PACKET - 12  # after the RTP header
AUDIO_FRAME_MS = 40  # a packet's headers cost more channel time than 40 ms of speech does
KEY_FRAMES = 5  # a second, from an encoder that hears no feedback
KEY_SECONDS = 2  # between the key frames of one that does
BUFFER_MS = 300  # of the bit rate: the largest picture. By default, 100 ms of a 1 Mbit/s link
REORDER_MS = 30  # gst-launch-1.0 waits this long for a missing packet


class Ports(NamedTuple):
    video: int | None
    audio: int | None


def find_group(config: Config, name: str | None) -> Group:
    for group in config.groups:
        if name in (None, group.name):
            return group
    names = ", ".join(show(group.name) for group in config.groups)
    raise ConfigError(config.path, f"has no group {show(name)}; it has {names}")


def slot_ports(config: Config, group: Group, slot: int) -> Ports:
    both = group.video_out, group.audio_out
    ports = Ports(*(each[slot] if slot < len(each) else None for each in both))
    if not any(ports):
        count = max(map(len, both))
        first = "give it video_out or audio_out, such as video_out = [5104], and reload the daemon"
        advice = f"its last is {count - 1}" if count else first
        raise ConfigError(config.path, f"the group {show(group.name)} has no slot {slot}; {advice}")
    return ports


def sdp(ports: Ports) -> str:
    """No parameter sets: they differ between radios, and come with each key frame."""
    lines = ["v=0", f"o=- 0 0 IN IP4 {LOOPBACK}", "s=offnet", f"c=IN IP4 {LOOPBACK}", "t=0 0"]
    if ports.video:
        lines += [
            f"m=video {ports.video} RTP/AVP {VIDEO_TYPE}",
            f"a=rtpmap:{VIDEO_TYPE} H264/{VIDEO_CLOCK}",
            f"a=fmtp:{VIDEO_TYPE} packetization-mode=1",
        ]
    if ports.audio:
        lines += [
            f"m=audio {ports.audio} RTP/AVP {AUDIO_TYPE}",
            f"a=rtpmap:{AUDIO_TYPE} opus/{AUDIO_CLOCK}/2",  # always 2, even for one channel
        ]
    return "".join(f"{line}\n" for line in lines)
