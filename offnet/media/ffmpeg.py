"""Commands for ffmpeg and ffplay."""

import subprocess
from collections.abc import Iterator

from offnet.media import streams
from offnet.media.settings import COLOURS, MediaSettings
from offnet.media.streams import LOOPBACK, Ports

PROGRAM = "ffmpeg"

_QUIET = ["-hide_banner", "-loglevel", "error"]
_FFMPEG = [PROGRAM, *_QUIET, "-nostdin"]
_NO_PROBING = ["-probesize", "32", "-analyzeduration", "1", "-fpsprobesize", "0"]


def feed(settings: MediaSettings, ports: Ports) -> list[str]:
    """A Pi camera's pictures come on standard input."""
    inputs: list[str] = []
    outputs: list[str] = []
    if ports.video:
        inputs += _camera(settings)
        outputs += ["-map", "0:v", *_encoder(settings), *_send(streams.VIDEO_TYPE, ports.video)]
    if ports.audio:
        inputs += _microphone(settings)
        outputs += f"-map {int(bool(ports.video))}:a -ac 1 -ar {streams.AUDIO_CLOCK}".split()
        outputs += f"-c:a libopus -application voip -b:a {streams.AUDIO_BITRATE}".split()
        outputs += ["-frame_duration", str(streams.AUDIO_FRAME_MS)]
        outputs += _send(streams.AUDIO_TYPE, ports.audio)
    return [*_FFMPEG, *inputs, *outputs]


def play(ports: Ports) -> list[str]:
    # With its timestamps kept, the first picture after a silence would wait as long again.
    at_once = ["-flags", "low_delay", "-threads", "1", "-vf", "setpts=0", "-noframedrop"]
    screen = [*at_once, "-window_title", "offnet"] if ports.video else ["-nodisp"]
    return ["ffplay", *_QUIET, *screen, *_NO_PROBING, *_receive(ports)]


def record(ports: Ports, path: str | None) -> list[str]:
    """Without a path, it writes to standard output."""
    # With no RTCP, only the time of arrival relates the two streams.
    clock = ["-use_wallclock_as_timestamps", "1"] if all(ports) else []
    # The first picture has no timestamp. If probing ended there, FFmpeg would count the video
    # from 0 and the sound from 1970.
    probing = ["-analyzeduration", "200000", "-fpsprobesize", "0"] if all(ports) else _NO_PROBING
    # B-frames leave pictures without a decoding time, and the muxer would give up at the first.
    in_order = r"-bsf:v setts=ts=max(max(PTS\,DTS)\,max(PREV_OUTDTS+1\,0))" if ports.video else ""
    mux = f"-map 0 -c copy {in_order} -max_interleave_delta 100000 -muxdelay 0 -flush_packets 1"
    mux += " -f mpegts"
    output = f"file:{path}" if path else "pipe:1"
    return [*_FFMPEG, *clock, *probing, *_receive(ports), *mux.split(), output]


def repack(recording: str, path: str) -> list[str]:
    """A recording's video as MP4 or Matroska."""
    return [*_FFMPEG, "-i", f"file:{recording}", "-map", "0:v", "-c", "copy", f"file:{path}"]


def thumbnails(recording: str, side: int) -> list[str]:
    """Each picture of a recording on standard output, as a square of RGB."""
    form = f"-map 0:v -vsync passthrough -s {side}x{side} -pix_fmt rgb24 -f rawvideo -"
    return [*_FFMPEG, "-i", f"file:{recording}", *form.split()]


def missing(command: list[str]) -> Iterator[tuple[str, str]]:
    """The encoders that the command needs and this build lacks, each with a package."""
    if wanted := [name for name in ("libx264", "libopus") if name in command]:
        listing = subprocess.run([*_FFMPEG, "-encoders"], capture_output=True, check=False).stdout
        for name in wanted:
            if name.encode() not in listing.split():
                yield f"FFmpeg's {name}", "ffmpeg"


def _camera(settings: MediaSettings) -> list[str]:
    kind, detail = settings.video
    size = "{}x{}".format(*settings.size)
    if kind == "pi":
        return "-f rawvideo -video_size {}x{} -framerate {} -i pipe:0".format(
            *settings.pi_size, settings.fps
        ).split()
    if kind == "device":
        return [*f"-f v4l2 -video_size {size} -framerate {settings.fps} -i".split(), detail]
    graph = f"testsrc2=s={size}:r={settings.fps}"
    if detail:
        side = settings.size[1] // 6
        graph = (
            f"color=0x{COLOURS[detail]:06x}:{size}:{settings.fps}[back];"
            f"color=white:{side}x{side}:{settings.fps}[spot];"
            "[back][spot]overlay=(W-w)*(1+sin(2*t))/2:(H-h)*(1+sin(3*t))/2"
        )
    return ["-re", "-f", "lavfi", "-i", graph]


def _encoder(settings: MediaSettings) -> list[str]:
    width, height = settings.size
    turns = ",transpose=clock" * (settings.rotate // 90)
    return (
        f"-vf scale={width}:{height}{turns} -r {settings.fps} -pix_fmt yuv420p "
        "-c:v libx264 -preset veryfast "
        f"-tune zerolatency -profile:v baseline -g {settings.key_interval} "
        f"-threads {settings.threads} "
        f"-b:v {settings.bitrate}k -maxrate {settings.bitrate}k "
        f"-bufsize {settings.bitrate * streams.BUFFER_MS // 1000}k -x264-params repeat-headers=1"
    ).split()


def _microphone(settings: MediaSettings) -> list[str]:
    kind, detail = settings.audio
    if kind == "device":
        return ["-f", "alsa", "-i", detail]
    tone = f"sine={detail}:r={streams.AUDIO_CLOCK}:samples_per_frame=960"
    return ["-re", "-f", "lavfi", "-i", tone]


def _send(payload: int, port: int) -> list[str]:
    url = f"rtp://{LOOPBACK}:{port}?pkt_size={streams.MAX_PACKET}&localaddr={LOOPBACK}"
    return [*f"-f rtp -payload_type {payload} -rtpflags skip_rtcp".split(), url]


def _receive(ports: Ports) -> list[str]:
    """By default FFmpeg binds every address and gives up after a 10 s silence.

    With a reorder queue, it drops a restarted daemon's packets until their numbers catch up.
    """
    options = (
        f"-protocol_whitelist data,udp,rtp -f sdp -localaddr {LOOPBACK} -listen_timeout -1 "
        "-reorder_queue_size 0"
    )
    return [*options.split(), "-i", f"data:application/sdp,{streams.sdp(ports)}"]
