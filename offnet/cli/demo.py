"""`offnet demo`: tell the demo's story as it happens."""

import json
import os
import re
import signal
import sys
from argparse import ArgumentParser, Namespace

from offnet.cli._media import check_new
from offnet.cli._options import add_json
from offnet.client.wording import describe
from offnet.drill.demo import TranscriptLine, film, perform
from offnet.drill.demo.web import keep_talking
from offnet.errors import InputError
from offnet.media import tools
from offnet.media.settings import TOOLS
from offnet.text import printable

_FILM = "offnet-demo.mp4"
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_BOLD, _DIM, _RED, _GREEN = 1, 2, 31, 32
_STYLES = {"granted": _GREEN, "rejected": _RED, "revoked": _RED}

EPILOG = (
    "It runs real daemons on loopback, needs no root, and exits 1 if a scene does not go as told. "
    "It removes its daemons and files when it ends. After SIGKILL, one temporary folder stays."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--video",
        metavar="FILE",
        nargs="?",
        const=_FILM,
        help=f"use real video, and save a listener's view as .mp4 or .mkv (default: {_FILM})",
    )
    parser.add_argument("--with", dest="tool", choices=TOOLS, help="the tool for --video")
    parser.add_argument("--web", action="store_true", help="keep talking, and serve a command post")
    parser.add_argument(
        "--network", action="store_true", help="two sites and a server, which dies and returns"
    )
    add_json(parser)


def run(args: Namespace) -> int:
    for stop in _STOPS:
        signal.signal(stop, _interrupt)
    tell = _print_json if args.json else _print_words
    if args.web:
        if args.video or args.tool or args.network or args.json:
            raise InputError("--web goes with no other option")
        import aiortc  # noqa: F401 (to fail before anything has started)

        keep_talking(lambda text: print(text, flush=True))
    elif args.network:
        if args.video is not None or args.tool:
            raise InputError("--network goes with no other option but --json")
        from offnet.drill.demo.sites import link_sites

        link_sites(tell)
    elif args.video is not None:
        if not args.video.lower().endswith((".mp4", ".mkv")):
            raise InputError(f"--video {args.video}: the name must end with .mp4 or .mkv")
        if args.video != _FILM or not os.path.isfile(_FILM):  # only the demo's own is replaced
            check_new(args.video)
        film(tell, tools.choose(args.tool), args.video)
    elif args.tool:
        raise InputError("--with chooses the tool for --video; add that")
    else:
        perform(tell)
    if args.json:
        print('{"ok": true}')
    return 0


def _interrupt(*_: object) -> None:
    for stop in _STOPS:  # a second Ctrl-C must not cut the clearing up short
        signal.signal(stop, signal.SIG_IGN)
    raise KeyboardInterrupt


def _print_json(line: TranscriptLine) -> None:
    print(json.dumps(line._asdict()), flush=True)


def _print_words(line: TranscriptLine) -> None:
    text = printable(describe(line.event) if line.event else line.text or "")
    text = re.sub(r"sip:([\w-]+)@demo\.example", r"\1", text)
    if line.radio is None:
        print(f"\n{_styled(text, _BOLD)}", flush=True)
        return
    if line.event and line.event["event"] in _STYLES:
        text = _styled(text, _STYLES[line.event["event"]])
    print(f"{_styled(f'{line.seconds:7.2f} s', _DIM)}  {line.radio:<8} {text}", flush=True)


def _styled(text: str, code: int) -> str:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    return f"\x1b[{code}m{text}\x1b[0m"
