"""Makes docs/images/loss.png: one moment at 10% loss, as a listener decodes it, before and after.

Run it as root, after `make bench-link`:  .venv/bin/python -m scripts.loss_picture

Both sides are real runs on the benchmark's channel. The moment is the worst of a typical second:
each second of "before" has a picture with the lowest PSNR, and this is the median of those.
The footage is Big Buck Bunny, whose licence asks for the credit below.
"""

import subprocess
import tempfile
from pathlib import Path

from benchmarks.link import decoding, encoders
from benchmarks.link.channel import Loss
from benchmarks.link.footage import FFMPEG, FPS
from benchmarks.link.transmission import transmit

OUTPUT = Path(__file__).parents[1] / "docs" / "images" / "loss.png"
CLIPS = ("bigbuckbunny",)
SECONDS = 15
CASE = "10% packet loss at 1 Mbit/s. The moment is the worst in a typical second on the left."
CREDIT = "(c) copyright Blender Foundation | www.bigbuckbunny.org | CC BY 3.0"


def text(words: str, size: int, x: str, y: str) -> str:
    font = f"font=Sans:fontsize={size}:fontcolor=white"
    return f"drawtext=expansion=none:text='{words}':{font}:x={x}:y={y}"


def main() -> None:
    runs = {
        "Before": transmit(
            SECONDS, False, Loss(10), x264=encoders.baseline(), repair=False, clips=CLIPS
        ),
        "After": transmit(SECONDS, False, Loss(10), clips=CLIPS),
    }
    first = max(decoding.number(run.counted[0].timestamp) for run in runs.values())
    last = min(decoding.number(run.counted[-1].timestamp) for run in runs.values())
    videos = {name: decoding.recording(run.made, run.played) for name, run in runs.items()}
    errors = {name: decoding.errors(video, CLIPS, last + 1) for name, video in videos.items()}
    error = errors["Before"].__getitem__
    seconds = (range(at, at + FPS) for at in range(first, last - FPS, FPS))
    ranked = sorted((max(second, key=error) for second in seconds), key=error)
    moment = ranked[len(ranked) // 2]
    with tempfile.TemporaryDirectory() as directory:
        inputs, graph = [], []
        for name, run in runs.items():
            path = Path(directory, f"{name}.png")
            path.write_bytes(decoding.screenshot(videos[name], moment))
            label = (
                f"{name} · {run.video.share:.0%} of pictures whole, "
                f"in {run.channel_use:.0%} of the channel"
            )
            print(f"{label}; picture {moment}: {decoding.psnr([errors[name][moment]]):.1f} dB")
            frame = "pad=iw+8:ih+68:4:40:0x202020"
            graph.append(f"[{len(graph)}]{frame},{text(label, 20, '10', '11')}[{name}]")
            inputs += "-i", path
        case = text(CASE, 14, "10", "h-21")
        graph.append(f"[Before][After]hstack,{case},{text(CREDIT, 14, 'w-tw-10', 'h-21')}")
        command = *FFMPEG, *inputs, "-lavfi", ";".join(graph), "-pred", "mixed", OUTPUT
        subprocess.run(command, check=True)


if __name__ == "__main__":
    main()
