"""The command post's delay, first picture, CPU and memory, with a real feed and Chromium."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from tests.post.support import GROUP, Page, Program
from tests.support.network import Network
from tests.support.radio import Radio

_VIDEO_PORT = 20034
_SHOWN = """new Promise((done) => {
    const video = document.querySelector("video"), times = [];
    const note = (_, frame) => {
        times.push([performance.timeOrigin + frame.expectedDisplayTime, frame.rtpTimestamp]);
        times.length < 200 ? video.requestVideoFrameCallback(note) : done(times);
    };
    video.requestVideoFrameCallback(note);
})"""
_FIRST = """new Promise((done) => document.querySelector("video")
    .requestVideoFrameCallback(() => done(performance.now())))"""
# Connects as the page does, but shows nothing.
_MORE_VIEWERS = """import("./connection.js").then(({connect}) => new Promise((done) => {
    connect({onOffer() { setTimeout(done, 300); }, onState() {}, onLost() {}});
}))"""


def _usage(pid: int) -> tuple[float, float]:
    """CPU seconds, and resident MB."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _delays(page: Any, network: Any, talker: str) -> list[float]:
    """In ms. A picture's RTP timestamp in the browser is its time of arrival, plus a constant."""
    shown = page.evaluate(_SHOWN)
    packets = [p for p in network.wire(_VIDEO_PORT) if p.source == talker and p.payload[1] > 127]
    sent = [1000 * packet.time for packet in packets]
    steps = [(stamp - shown[0][1]) % 2**32 / 90 for _, stamp in shown]

    def misfit(start: float) -> float:
        return statistics.mean(min(abs(start + step - each) for each in sent) for step in steps)

    start = min((each for each in sent if 0 < shown[0][0] - each < 1000), key=misfit)
    return [at - start - step for (at, _), step in zip(shown, steps, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20, help="of ten viewers (default: 20)")
    minutes = parser.parse_args().minutes
    with ExitStack() as stack:

        def own(thing: Any) -> Any:
            return stack.enter_context(closing(thing))

        folder, network = Path(stack.enter_context(tempfile.TemporaryDirectory())), own(Network())
        alpha, post = (
            own(Radio(folder, name, [GROUP], network.host(), {"T206": "1h"})).start()
            for name in ("alpha", "post")
        )
        with alpha.host.entered():
            flags = "--config", alpha.config, "--video", "test", "--audio", "test"
            feed = subprocess.Popen([sys.executable, "-m", "offnet", "feed", *flags])
        stack.callback(feed.wait)
        stack.callback(feed.terminate)
        web = own(Program(post, "web", "--listen", f"{post.host.ipv4}:8580"))
        link, page = web.first["links"][0]["watch"], own(Page(network.host()))
        alpha.press()
        time.sleep(3)
        firsts = []
        for _ in range(6):
            page.visit("about:blank")
            page.visit(link, 640, 480)
            firsts.append(page.evaluate(_FIRST))
            time.sleep(0.7)
        print(
            f"first picture: median {statistics.median(firsts):.0f} ms, worst {max(firsts):.0f} ms"
        )
        delays = _delays(page, network, alpha.host.ipv4)
        print(
            f"air to screen: median {statistics.median(delays):.0f} ms, worst {max(delays):.0f} ms"
        )
        for _ in range(9):
            page.evaluate(_MORE_VIEWERS)
        for fifth in range(1, 6):
            before = _usage(web.process.pid)[0]
            time.sleep(12 * minutes)
            after, memory = _usage(web.process.pid)
            share = (after - before) / (12 * minutes)
            print(f"ten viewers, fifth {fifth}: {share:.1%} of a core, {memory:.1f} MB", flush=True)


if __name__ == "__main__":
    main()
