"""Remake docs/images/monitor.png. Needs tmux and Chromium: `python -m scripts.monitor_picture`."""

import html
import re
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from scripts.browser import Browser
from tests.cli.monitor.tmux import Terminal
from tests.support.ports import Ports
from tests.support.radio import Radio
from tests.support.rtp import Source

PICTURE = Path(__file__).parent.parent / "docs/images/monitor.png"
COLOURS = ("#14171c", "#ff6b63", "#5fc46f", "#e2b340", "#5c9cf5", "#c792ea", "#56c2d6", "#d4d8de")
SGR = r"\x1b\[([\d;]*)m"
STYLE = f"background:{COLOURS[0]};color:{COLOURS[7]};font:16px/19px 'DejaVu Sans Mono',monospace"


def capture() -> str:
    """Alpha's screen, as it waits behind an emergency. The radios are real daemons on loopback."""
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        port = stack.enter_context(closing(Ports()))
        group = {"name": "fire-1", "address": "239.255.58.1", "queueing": True}
        group |= {"max_transmitters": 2, "control_port": port()}
        group |= {"video_port": port(), "audio_port": port()}
        radios = []
        for name, size in ("alpha", 1), ("bravo", 700), ("charlie", 1100), ("delta", 1):
            own = {"video_in": port(), "video_out": [port(), port()], "audio_out": [port(), port()]}
            radio = Radio(directory, name, [group | own], id=f"sip:{name}@fire.example")
            radios.append(stack.enter_context(closing(radio)).start())
            stack.enter_context(closing(Source(own["video_in"], "x" * size)))
        alpha, bravo, charlie, delta = radios
        terminal = stack.enter_context(closing(Terminal(alpha)))
        terminal.shows("IDLE")
        bravo.press(priority=5)
        terminal.keys("Space")
        terminal.shows("s left")
        charlie.press(emergency=True)
        terminal.shows("revoked")
        delta.press(priority=3)
        time.sleep(1)  # or the key would count as still down
        terminal.keys("Space")
        terminal.shows("QUEUED")
        time.sleep(2)  # for the rates to settle
        return str(terminal.screen("-e", "-N"))


def as_html(screen: str) -> str:
    ink, paper, weight, spans = COLOURS[7], COLOURS[0], "normal", []
    # tmux leaves out the blanks that end a line, coloured or not.
    screen = "\n".join(
        re.sub(f"(?=({SGR})*$)", " " * (80 - len(re.sub(SGR, "", line))), line, count=1)
        for line in screen.splitlines()
    )
    for codes, text in re.findall(rf"(?:{SGR})?([^\x1b]*)", screen):
        for code in map(int, filter(None, codes.split(";"))):
            weight = {0: "normal", 1: "bold"}.get(code, weight)
            if code == 0 or code // 10 in (3, 9):
                ink = COLOURS[7 if code in (0, 39) else code % 10]
            if code == 0 or code // 10 == 4:
                paper = COLOURS[0 if code in (0, 49) else code % 10]
        style = f"color:{ink};background:{paper};font-weight:{weight}"
        spans.append(f'<span style="{style}">{html.escape(text)}</span>')
    return f'<!doctype html><body style="margin:0"><pre style="margin:0;padding:12px;{STYLE}">' + (
        "".join(spans)
    )


if __name__ == "__main__":
    page = as_html(capture())
    with closing(Browser()) as browser:
        browser.open(page, 795, 480)
        PICTURE.write_bytes(browser.screenshot())
