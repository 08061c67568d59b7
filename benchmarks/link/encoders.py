"""Encoders to compare with. They ignore feedback."""

import shlex
import subprocess
from functools import cache

from benchmarks.link import footage
from benchmarks.link.counting import CLOCK, Datagram

_H264 = (
    "video/x-h264,stream-format=byte-stream,alignment=au,profile=constrained-baseline ! "
    "rtph264pay pt=96 aggregate-mode=zero-latency mtu=1200 timestamp-offset=0"
)


def baseline(kilobits: int = 600) -> str:
    """An encoder that recovers from loss only by a key frame each 200 ms."""
    return f"speed-preset=ultrafast bitrate={kilobits} vbv-buf-capacity=200 key-int-max=5"


def live(x264: str, clips: tuple[str, ...], video_in: int, audio_in: int) -> list[str]:
    sink = "udpsink host=127.0.0.1 bind-address=127.0.0.1 sync=false async=false port="
    return _launch(
        f"{footage.video_source(clips)} ! clocksync ! x264enc tune=zerolatency {x264} ! {_H264} ! "
        f"{sink}{video_in} {footage.audio_source()} ! clocksync ! audioresample ! "
        "audio/x-raw,rate=48000 ! opusenc audio-type=voice bitrate=24000 ! rtpopuspay pt=97 ! "
        f"{sink}{audio_in}"
    )


@cache
def offline(x264: str, clips: tuple[str, ...], count: int) -> list[Datagram]:
    """The footage's first `count` pictures. Each packet has its picture's time in the footage."""
    source = footage.video_source(clips, count)
    command = f"{source} ! x264enc tune=zerolatency {x264} ! {_H264} ! rtpstreampay ! fdsink"
    stream, at, packets = subprocess.check_output(_launch(command + " sync=false")), 0, []
    while at < len(stream):  # each packet follows its length (RFC 4571)
        packet = stream[at + 2 : (at := at + 2 + int.from_bytes(stream[at : at + 2]))]
        packets.append(Datagram(int.from_bytes(packet[4:8]) / CLOCK, packet))
    return packets


def _launch(pipeline: str) -> list[str]:
    return ["gst-launch-1.0", "-q", *shlex.split(pipeline)]
