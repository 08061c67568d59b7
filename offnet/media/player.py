"""Runs the player's pipeline, and gives it each packet with the time at which to play it."""

import socket
import time
from contextlib import ExitStack, closing

from offnet.errors import OffnetError
from offnet.media.pipeline import Pipeline
from offnet.media.playout import Playout, Timing
from offnet.media.streams import LOOPBACK, Ports, listen

_RTP_HEADER = 12
_RECEIVE_BUFFER = 1 << 20  # octets, for a large key frame or a burst after a repair

# Each sink plays on time, does not wait for the other, and shows a late picture anyway.
_SINK = {"sync": True, "async": False, "qos": False, "max-lateness": -1}
# The buffer, in microseconds, is less than playout.AUDIO_AHEAD.
_SOUND_CARD = {"buffer-time": 50_000, "latency-time": 10_000, "discont-wait": 0}


def run(command: list[str], ports: Ports) -> None:
    """`command` is from `gstreamer.play_timed`."""
    playout = Playout()
    with ExitStack() as stack:
        media = {
            stack.enter_context(_open(port)): medium
            for medium, port in ports._asdict().items()
            if port
        }
        pipeline = stack.enter_context(closing(Pipeline(command)))
        pipeline.configure(_SINK, _SOUND_CARD)
        pipeline.set_latency(0)  # the playout delay covers it
        pipeline.start()
        while not pipeline.ended:
            for sock in pipeline.wait(media, None):
                if len(packet := sock.recv(65536)) > _RTP_HEADER:
                    schedule = playout.video if media[sock] == "video" else playout.audio
                    _push(pipeline, media[sock], packet, schedule(packet, time.monotonic()))


def _open(port: int) -> socket.socket:
    try:
        sock = listen(port)
    except OSError as error:
        raise OffnetError(f"cannot listen on {LOOPBACK}:{port}: {error.strerror}") from None
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
    return sock


def _push(pipeline: Pipeline, medium: str, packet: bytes, timing: Timing) -> None:
    gst, source = pipeline.gst, pipeline.element(medium)
    if timing.lost:  # opusdec fills a gap by concealment
        start = pipeline.running_time(timing.at - timing.lost)
        source.send_event(gst.Event.new_gap(start, round(timing.lost * gst.SECOND)))
    buffer = gst.Buffer.new_wrapped(packet)
    buffer.pts = pipeline.running_time(timing.at)
    if timing.moved:
        buffer.set_flags(gst.BufferFlags.DISCONT)
    source.emit("push-buffer", buffer)
