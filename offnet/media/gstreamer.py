"""GStreamer's pipelines, for gst-launch-1.0 and for this process. No medium waits for the other."""

import re
import subprocess
from collections.abc import Iterator
from typing import NamedTuple

from offnet.media import streams
from offnet.media.settings import COLOURS, MediaSettings
from offnet.media.streams import LOOPBACK, Ports
from offnet.media.tones import TALK_BAND, TALK_PITCH

PROGRAM = "gst-launch-1.0"

_PACKAGES = {
    "plugins-base": "videotestsrc audiotestsrc videoconvert videoscale videorate audioconvert "
    "audioresample opusenc opusdec decodebin parsebin appsrc appsink compositor volume "
    "rawvideoparse",
    "plugins-good": "udpsrc udpsink multiudpsink rtph264pay rtph264depay rtpopuspay rtpopusdepay "
    "rtpamrpay rtpjitterbuffer rtspsrc v4l2src autovideosink autoaudiosink pulsesink mp4mux "
    "matroskamux capssetter mulawdec alawdec deinterlace audiochebband videoflip souphttpsrc",
    "plugins-bad": "h264parse mpegtsmux tsdemux webrtcdsp voamrwbenc watchdog kmssink waylandsink",
    "plugins-ugly": "x264enc amrwbdec",
    "libav": "avdec_h264",
    "alsa": "alsasrc alsasink",
    "x": "textoverlay",
}

BYTE_STREAM = "video/x-h264,stream-format=byte-stream,alignment=au"
PCM = f"audio/x-raw,format=S16LE,layout=interleaved,rate={streams.AUDIO_CLOCK},channels=1"
VALVE = "valve name=valve drop-mode=forward-sticky-events"
OPUS = (
    f"opusenc name=speech audio-type=voice bitrate={streams.AUDIO_BITRATE} "
    f"frame-size={streams.AUDIO_FRAME_MS} complexity=5"
)
_WITHOUT_TONES = (
    "audiochebband mode=band-reject poles=8 ripple=0.5 "
    f"lower-frequency={TALK_PITCH - TALK_BAND} upper-frequency={TALK_PITCH + TALK_BAND}"
)
_LEVELS = "webrtcdsp echo-cancel=false"
# An encoder that cannot keep up loses pictures here, and holds nothing else up.
SHED = "queue name=pictures leaky=downstream max-size-buffers=2 max-size-bytes=0 max-size-time=0"
_ROTATIONS = {90: "clockwise", 180: "rotate-180", 270: "counterclockwise"}
# A Pi's hardware decoder gives nothing, and no error, for the JPEG of some cameras.
DECODE = "decodebin force-sw-decoders=true"
_WATCHDOG = "watchdog timeout=5000"  # a device that stalls is opened again

# The muxer waits for every stream, so each is told ten times a second that time has passed.
_GAPS = (
    "audiotestsrc is-live=true wave=silence samplesperbuffer=4410",
    "identity drop-probability=1",
)

VIDEO_RTP, _AUDIO_RTP = (
    f"application/x-rtp,media={medium},encoding-name={codec},payload={payload},clock-rate={clock}"
    for medium, codec, payload, clock in (
        ("video", "H264", streams.VIDEO_TYPE, streams.VIDEO_CLOCK),
        ("audio", "OPUS", streams.AUDIO_TYPE, streams.AUDIO_CLOCK),
    )
)
_DECODE_VIDEO = "h264parse", "avdec_h264 max-threads=1", "videoconvert"  # a thread adds a frame
_READ_RECORDING = "tsdemux", "h264parse", "avdec_h264"
_DECODE_AUDIO = "opusdec plc=true", "audioconvert", "audioresample"


class Sinks(NamedTuple):
    video: str = "autovideosink"
    audio: str = "autoaudiosink"


_AUTOMATIC = Sinks()


def feed(settings: MediaSettings, ports: Ports) -> list[str]:
    """A Pi camera's pictures come on standard input."""
    branches = []
    if ports.video:
        branches.append([*camera(settings, camera_source(settings), port=ports.video)])
    if ports.audio:
        branches.append([*microphone(settings, port=ports.audio)])
    return _launch(*branches)


def play(ports: Ports, sinks: Sinks = _AUTOMATIC) -> list[str]:
    """Sinks do not follow timestamps: gst-launch-1.0 cannot adapt a playout delay."""
    branches = []
    if ports.video:
        video = _receive("video", ports.video)
        branches.append([*video, *_DECODE_VIDEO, f"{sinks.video} sync=false"])
    if ports.audio:
        audio = _receive("audio", ports.audio, "do-lost=true")
        branches.append([*audio, *_DECODE_AUDIO, f"{sinks.audio} sync=false"])
    # In one bin, neither sink would start until both had something to play.
    return _launch(*([f"( async-handling=true {' ! '.join(branch)} )"] for branch in branches))


def record(ports: Ports, path: str | None) -> list[str]:
    """Without a path, it writes to standard output."""
    sink = "fdsink async=false sync=false"
    if path:
        sink = quoted("filesink async=false sync=false buffer-mode=unbuffered", location=path)
    branches = [["mpegtsmux name=mux", sink]]
    for name, port, form in (
        ("video", ports.video, BYTE_STREAM),
        ("audio", ports.audio, "audio/x-opus,channel-mapping-family=0,channels=2"),
    ):
        if port and all(ports):
            same_form = quoted("capssetter join=false replace=true", caps=form)
            funnel = f"funnel name={name}", same_form, "queue"
            branches.append([*_receive(name, port), form, *funnel, "mux."])
            branches.append([*_GAPS, f"{name}."])
        elif port:
            branches.append([*_receive(name, port), form, "mux."])
    return _launch(*branches)


def repack(recording: str, path: str) -> list[str]:
    """A recording's video as MP4 or Matroska."""
    mux = "mp4mux" if path.lower().endswith(".mp4") else "matroskamux"
    source, sink = quoted("filesrc", location=recording), quoted("filesink", location=path)
    # Encoded again at a steady rate, since these muxers refuse two pictures with one time.
    steady = "videorate", "video/x-raw,framerate=25/1", "x264enc speed-preset=veryfast"
    return _launch([source, *_READ_RECORDING, *steady, mux, sink])


def thumbnails(recording: str, side: int) -> list[str]:
    """Each picture of a recording on standard output, as a square of RGB."""
    form = f"video/x-raw,format=RGB,width={side},height={side}"
    decode = *_READ_RECORDING, "videoconvert", "videoscale add-borders=false"
    return _launch([quoted("filesrc", location=recording), *decode, form, "fdsink sync=false"])


def missing(command: list[str]) -> Iterator[tuple[str, str]]:
    """The plug-ins that the command needs and this machine lacks, each with its package."""
    listing = subprocess.run(["gst-inspect-1.0"], capture_output=True, check=False).stdout
    present = re.findall(r"(?m)^\S+: +(\w+):", listing.decode(errors="replace"))
    for element in dict.fromkeys(command):
        if (package := package_of(element)) and element not in present:
            yield f"GStreamer's {element}", package


def package_of(element: str) -> str | None:
    found = (name for name, elements in _PACKAGES.items() if element in elements.split())
    return next((f"gstreamer1.0-{name}" for name in found), None)


def camera_source(settings: MediaSettings) -> str:
    kind, detail = settings.video
    if kind == "pi":
        size = "width={} height={}".format(*settings.pi_size)
        return f"fdsrc ! rawvideoparse format=i420 {size} framerate={settings.fps}/1"
    if kind == "device":
        mode = "width={},height={},framerate={}/1".format(*settings.size, settings.fps)
        return f"{quoted('v4l2src', device=detail)} ! video/x-raw,{mode};image/jpeg,{mode}"
    if kind == "pipeline":
        return f"{detail} ! clocksync"
    if detail:
        return f"videotestsrc is-live=true pattern=ball background-color=0xff{COLOURS[detail]:06x}"
    return "videotestsrc is-live=true horizontal-speed=2"


def camera(
    settings: MediaSettings, source: str, *, port: int | None = None, controlled: bool = False
) -> Iterator[str]:
    """A `controlled` pipeline has the named elements that `feed.encoder.Encoder` looks for."""
    kind = settings.video.kind
    yield source
    if controlled:
        yield from (_WATCHDOG, VALVE) if kind in ("device", "pi") else (VALVE,)
    if kind == "device":
        yield DECODE  # many USB cameras give JPEG
    yield from h264(settings, controlled=controlled)
    yield from send_video(port)


def h264(settings: MediaSettings, *, controlled: bool) -> Iterator[str]:
    form = "video/x-raw,format=I420,width={},height={}".format(*settings.size)
    if settings.video.kind == "test":
        yield f"{form},framerate={settings.fps}/1"
    else:  # a slower camera keeps its own rate
        yield "deinterlace fields=top method=linear"  # the baseline profile has no interlacing
        yield f"videorate name=picture_rate drop-only=true max-rate={settings.fps}"
        yield from ("videoscale", "videoconvert", f"{form},pixel-aspect-ratio=1/1")
    if controlled:
        yield SHED
    if settings.rotate:
        yield f"videoflip method={_ROTATIONS[settings.rotate]}"
    interval = settings.fps * streams.KEY_SECONDS if controlled else settings.key_interval
    yield (
        f"x264enc name=x264 tune=zerolatency speed-preset=veryfast threads={settings.threads} "
        f"bitrate={settings.bitrate} vbv-buf-capacity={streams.BUFFER_MS} key-int-max={interval} "
        "aud=false option-string=scenecut=0"
    )
    yield f"{BYTE_STREAM},profile=constrained-baseline"


def send_video(port: int | None) -> Iterator[str]:
    # The byte stream has parameter sets before each key frame. The payloader's own
    # config-interval would put them before each slice, which cuts the picture in two.
    return _send(f"rtph264pay pt={streams.VIDEO_TYPE} aggregate-mode=zero-latency", port)


def microphone_source(settings: MediaSettings) -> str:
    kind, detail = settings.audio
    if kind == "device":
        return quoted("alsasrc provide-clock=false", device=detail)
    if kind == "pipeline":
        return f"{detail} ! clocksync"
    return f"audiotestsrc is-live=true freq={detail} volume=0.125 samplesperbuffer=960"


def microphone(
    settings: MediaSettings, *, port: int | None = None, controlled: bool = False
) -> Iterator[str]:
    kind = settings.audio.kind
    yield microphone_source(settings)
    if controlled and kind == "device":
        yield _WATCHDOG
    if kind != "test":
        yield from ("audioconvert", "audioresample")
    yield f"audio/x-raw,format=S16LE,rate={streams.SPEECH_CLOCKS[settings.codec]},channels=1"
    if controlled:
        yield from ("identity name=microphone", "volume name=volume")
    if kind != "test":
        yield from ("audioconvert", _WITHOUT_TONES, "audioconvert")
        if settings.levels:
            yield from (_LEVELS, "audioconvert")
    # The encoder runs all the time: after a pause it would stamp its first frame wrongly.
    valve = [VALVE] if controlled else []
    if settings.codec == "amr-wb":
        yield "voamrwbenc name=speech band-mode=7"  # 23.05 kbit/s
        yield from valve
        packet_time = f"min-ptime={streams.AUDIO_FRAME_MS * 10**6}"
        yield from _send(f"rtpamrpay pt={streams.AMR_WB_TYPE} {packet_time}", port)
    else:
        yield from (OPUS, *valve)
        yield from _send(f"rtpopuspay pt={streams.AUDIO_TYPE}", port)


def _send(payloader: str, port: int | None) -> Iterator[str]:
    # Both media count from the pipeline's start, so the daemon keeps them on one time line.
    # The payloader draws a random SSRC, which tells the daemon of a new encoder.
    timing = f"mtu={streams.MAX_PACKET} timestamp-offset=0 perfect-rtptime=false"
    options = f"bind-address={LOOPBACK} sync=false async=false"
    if port:
        yield from (f"{payloader} {timing}", f"udpsink host={LOOPBACK} port={port} {options}")
    else:
        yield from (f"{payloader} name=payloader {timing}", f"multiudpsink name=sink {options}")


def _receive(medium: str, port: int, *options: str) -> Iterator[str]:
    # With reuse, a second player would silently take the packets from the first.
    yield f"udpsrc address={LOOPBACK} port={port} reuse=false"
    yield VIDEO_RTP if medium == "video" else _AUDIO_RTP
    # By default it sizes a tolerable gap from the packet rate, and can then take a restarted
    # daemon's new sequence numbers for loss or lateness, and stall.
    no_gaps = "max-dropout-time=0 max-misorder-time=0"
    yield " ".join([f"rtpjitterbuffer latency={streams.REORDER_MS}", no_gaps, *options])
    yield "rtph264depay" if medium == "video" else "rtpopusdepay"


def quoted(element: str, **texts: str) -> str:
    """A user's text stays one value, whatever it holds of the pipeline's own syntax."""
    escaped = {name: re.sub(r'(["\\])', r"\\\1", text) for name, text in texts.items()}
    return " ".join([element, *(f'{name}="{text}"' for name, text in escaped.items())])


def _launch(*branches: list[str]) -> list[str]:
    described = " ".join(" ! ".join(branch) for branch in branches)
    return [PROGRAM, "-q", *re.findall(r'(?s)(?:"(?:\\.|[^"\\])*"|[^ ])+', described)]
