"""Pipelines for gst-launch-1.0. Each medium is a branch that never waits for the other."""

import re
import subprocess
from collections.abc import Iterator
from typing import NamedTuple

from offnet.media import streams
from offnet.media.settings import COLOURS, MediaSettings
from offnet.media.streams import LOOPBACK, Ports

PROGRAM = "gst-launch-1.0"

_PACKAGES = {
    "plugins-base": "videotestsrc audiotestsrc videoconvert videoscale videorate audioconvert "
    "audioresample opusenc opusdec decodebin appsrc",
    "plugins-good": "udpsrc udpsink rtph264pay rtph264depay rtpopuspay rtpopusdepay "
    "rtpjitterbuffer v4l2src autovideosink autoaudiosink mp4mux matroskamux capssetter",
    "plugins-bad": "h264parse mpegtsmux tsdemux audiobuffersplit",
    "plugins-ugly": "x264enc",
    "libav": "avdec_h264",
    "alsa": "alsasrc",
}

_BYTE_STREAM = "video/x-h264,stream-format=byte-stream,alignment=au"
_VALVE = "valve drop-mode=forward-sticky-events"

# The muxer waits for every stream, so each is told ten times a second that time has passed.
_GAPS = (
    "audiotestsrc is-live=true wave=silence samplesperbuffer=4410",
    "identity drop-probability=1",
)

_VIDEO_RTP, _AUDIO_RTP = (
    f"application/x-rtp,media={medium},encoding-name={codec},payload={payload},clock-rate={clock}"
    for medium, codec, payload, clock in (
        ("video", "H264", streams.VIDEO_TYPE, streams.VIDEO_CLOCK),
        ("audio", "OPUS", streams.AUDIO_TYPE, streams.AUDIO_CLOCK),
    )
)
_DECODE_VIDEO = "h264parse", "avdec_h264 max-threads=1", "videoconvert"  # a thread adds a frame
_DECODE_AUDIO = "opusdec plc=true", "audioconvert", "audioresample"


class Sinks(NamedTuple):
    video: str = "autovideosink"
    audio: str = "autoaudiosink"


_AUTOMATIC = Sinks()


def feed(settings: MediaSettings, ports: Ports, feedback: bool = False) -> list[str]:
    """With `feedback`, it is for `encoder.run`. A Pi camera's H.264 comes on standard input."""
    branches = []
    if ports.video:
        # The byte stream has parameter sets before each key frame. The payloader's own
        # config-interval would put them before each slice, which cuts the picture in two.
        pay = f"rtph264pay pt={streams.VIDEO_TYPE} aggregate-mode=zero-latency"
        branches.append([*_camera(settings, feedback), *_send(pay, ports.video)])
    if ports.audio:
        pay = f"rtpopuspay pt={streams.AUDIO_TYPE}"
        branches.append([*_microphone(settings, feedback), *_send(pay, ports.audio)])
    return _launch(*branches)


def play(ports: Ports, sinks: Sinks = _AUTOMATIC) -> list[str]:
    """Sinks do not follow timestamps: gst-launch-1.0 cannot adapt a playout delay."""
    branches = []
    if ports.video:
        branches.append([*_video_in(ports.video), *_DECODE_VIDEO, f"{sinks.video} sync=false"])
    if ports.audio:
        branches.append(
            [*_audio_in(ports.audio, "do-lost=true"), *_DECODE_AUDIO, f"{sinks.audio} sync=false"]
        )
    # In one bin, neither sink would start until both had something to play.
    return _launch(*([f"( async-handling=true {' ! '.join(branch)} )"] for branch in branches))


def play_timed(ports: Ports, sinks: Sinks) -> list[str]:
    """For `player.run`. The daemon has put the packets in order, so a step back is a restart."""
    source = "appsrc is-live=true format=time max-bytes=8000000 leaky-type=downstream"
    branches = []
    if ports.video:
        receive = f"{source} name=video", _VIDEO_RTP, "rtph264depay max-reorder=0"
        branches.append([*receive, *_DECODE_VIDEO, sinks.video])
    if ports.audio:
        receive = f"{source} name=audio", _AUDIO_RTP, "rtpopusdepay max-reorder=0"
        branches.append([*receive, *_DECODE_AUDIO, sinks.audio])
    return _launch(*branches)


def record(ports: Ports, path: str) -> list[str]:
    sink = _with("filesink async=false sync=false buffer-mode=unbuffered", location=path)
    branches = [["mpegtsmux name=mux", sink]]
    for name, port, receive, form in (
        ("video", ports.video, _video_in, _BYTE_STREAM),
        ("audio", ports.audio, _audio_in, "audio/x-opus,channel-mapping-family=0,channels=2"),
    ):
        if port and all(ports):
            same_form = _with("capssetter join=false replace=true", caps=form)
            branches.append(
                [*receive(port), form, f"funnel name={name}", same_form, "queue", "mux."]
            )
            branches.append([*_GAPS, f"{name}."])
        elif port:
            branches.append([*receive(port), form, "mux."])
    return _launch(*branches)


def repack(recording: str, path: str) -> list[str]:
    """A recording's video as MP4 or Matroska."""
    mux = "mp4mux" if path.lower().endswith(".mp4") else "matroskamux"
    source, sink = _with("filesrc", location=recording), _with("filesink", location=path)
    # Encoded again at a steady rate, since these muxers refuse two pictures with one time.
    steady = (
        "avdec_h264",
        "videorate",
        "video/x-raw,framerate=25/1",
        "x264enc speed-preset=veryfast",
    )
    return _launch([source, "tsdemux", "h264parse", *steady, mux, sink])


def thumbnails(recording: str, side: int) -> list[str]:
    """Each picture of a recording on standard output, as a square of RGB."""
    form = f"video/x-raw,format=RGB,width={side},height={side}"
    decode = "tsdemux", "h264parse", "avdec_h264", "videoconvert", "videoscale add-borders=false"
    return _launch([_with("filesrc", location=recording), *decode, form, "fdsink sync=false"])


def missing(command: list[str]) -> Iterator[tuple[str, str]]:
    """The plug-ins that the command needs and this machine lacks, each with its package."""
    listing = subprocess.run(["gst-inspect-1.0"], capture_output=True, check=False).stdout
    present = re.findall(r"(?m)^\S+: +(\w+):", listing.decode(errors="replace"))
    for package, elements in _PACKAGES.items():
        for element in elements.split():
            if element in command and element not in present:
                yield f"GStreamer's {element}", f"gstreamer1.0-{package}"


def _camera(settings: MediaSettings, feedback: bool) -> Iterator[str]:
    kind, detail = settings.video
    if kind == "pi":
        yield from ("fdsrc do-timestamp=true", "h264parse", _BYTE_STREAM)
        return
    if kind == "device":
        yield _with("v4l2src", device=detail)
    elif kind == "pipeline":
        yield from (detail, "clocksync")
    elif detail:
        yield f"videotestsrc is-live=true pattern=ball background-color=0xff{COLOURS[detail]:06x}"
    else:
        yield "videotestsrc is-live=true horizontal-speed=2"
    if feedback:
        yield f"{_VALVE} name=video_valve"
    if kind == "device":
        yield "decodebin"  # many USB cameras give JPEG
    if kind != "test":
        yield from ("videorate drop-only=true", "videoscale", "videoconvert")
    width, height = settings.size
    yield f"video/x-raw,format=I420,width={width},height={height},framerate={settings.fps}/1"
    interval = settings.fps * streams.KEY_SECONDS if feedback else settings.key_interval
    yield (
        f"x264enc name=encoder tune=zerolatency speed-preset=veryfast threads={settings.threads} "
        f"bitrate={settings.bitrate} vbv-buf-capacity={streams.BUFFER_MS} key-int-max={interval} "
        "aud=false option-string=scenecut=0"
    )
    yield f"{_BYTE_STREAM},profile=constrained-baseline"


def _microphone(settings: MediaSettings, feedback: bool) -> Iterator[str]:
    kind, detail = settings.audio
    if kind == "device":
        yield _with("alsasrc provide-clock=false", device=detail)
    elif kind == "pipeline":
        yield from (detail, "clocksync")
    else:
        yield f"audiotestsrc is-live=true freq={detail} volume=0.125 samplesperbuffer=960"
    if kind != "test":
        yield from ("audioconvert", "audioresample")
    yield f"audio/x-raw,rate={streams.AUDIO_CLOCK},channels=1"
    if feedback:
        # Whole frames pass the valve, so the encoder keeps no sound from before a pause.
        yield f"audiobuffersplit output-buffer-duration={streams.AUDIO_FRAME_MS}/1000"
        yield f"{_VALVE} name=audio_valve"
    yield (
        f"opusenc name=speech audio-type=voice bitrate={streams.AUDIO_BITRATE} "
        f"frame-size={streams.AUDIO_FRAME_MS}"
    )


def _send(payloader: str, port: int) -> Iterator[str]:
    # Both media count from the pipeline's start, so the daemon keeps them on one time line.
    # The payloader draws a random SSRC, which tells the daemon of a new encoder.
    yield f"{payloader} mtu={streams.MAX_PACKET} timestamp-offset=0 perfect-rtptime=false"
    yield f"udpsink host={LOOPBACK} port={port} bind-address={LOOPBACK} sync=false async=false"


def _video_in(port: int) -> Iterator[str]:
    yield from _receive(port, _VIDEO_RTP)
    yield "rtph264depay"


def _audio_in(port: int, *options: str) -> Iterator[str]:
    yield from _receive(port, _AUDIO_RTP, *options)
    yield "rtpopusdepay"


def _receive(port: int, form: str, *options: str) -> Iterator[str]:
    # With reuse, a second player would silently take the packets from the first.
    yield f"udpsrc address={LOOPBACK} port={port} reuse=false"
    yield form
    # By default it sizes a tolerable gap from the packet rate, and can then take a restarted
    # daemon's new sequence numbers for loss or lateness, and stall.
    no_gaps = "max-dropout-time=0 max-misorder-time=0"
    yield " ".join([f"rtpjitterbuffer latency={streams.REORDER_MS}", no_gaps, *options])


def _with(element: str, **texts: str) -> str:
    """A user's text stays one value, whatever it holds of the pipeline's own syntax."""
    escaped = {name: re.sub(r'(["\\])', r"\\\1", text) for name, text in texts.items()}
    return " ".join([element, *(f'{name}="{text}"' for name, text in escaped.items())])


def _launch(*branches: list[str]) -> list[str]:
    described = " ".join(" ! ".join(branch) for branch in branches)
    return [PROGRAM, "-q", *re.findall(r'(?s)(?:"(?:\\.|[^"\\])*"|[^ ])+', described)]
