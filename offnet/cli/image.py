"""`offnet image`: turn a base image file into an offnet image."""

import json
import signal
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli._options import add_json
from offnet.errors import interrupt
from offnet.fleet.image import build
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "base",
        metavar="BASE",
        type=Path,
        help="a Raspberry Pi OS or Debian image file: raw, .xz, .gz or .zst",
    )
    parser.add_argument("out", metavar="OUT", type=Path, help="a new file; never a device")
    parser.add_argument(
        "--package",
        metavar="DEB",
        type=Path,
        help="offnet's Debian package (default: the one for the base, in dist/ or here)",
    )
    small = "leave out the codecs: the cards then have no picture or sound"
    parser.add_argument("--no-media", action="store_true", help=small)
    tools = "add offnet-tools, for fleet drills, captures and reports on the cards"
    parser.add_argument("--tools", action="store_true", help=tools)
    add_json(parser)


def run(args: Namespace) -> int:
    for number in (signal.SIGTERM, signal.SIGHUP):  # clean up as after Ctrl-C
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    build(args.base, args.out, args.package, _say, media=not args.no_media, tools=args.tools)
    if args.json:
        print(json.dumps({"ok": True, "path": str(args.out.absolute())}))
    else:
        print(printable(f"Wrote {args.out}. Flash it to each card, then copy that radio's files"))
        print("from `offnet provision` to the card's boot partition.")
    return 0


def _say(step: str) -> None:
    print(printable(step), file=sys.stderr)
