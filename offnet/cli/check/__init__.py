"""`offnet check`: tell what kind of file this is, read it as offnet would, and summarise it."""

import json
import os
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.config.kinds import KINDS
from offnet.text import printable

EPILOG = (
    "It names the kind of file, and prints a summary or the first error. It also warns of "
    "settings that are seldom meant. It changes nothing, shows no secret and does not look at the "
    "network. To check another machine's file, copy its key files and board file along."
)


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_file(parser, "the file or folder to check", required=True)
    parser.add_argument(
        "--kind",
        metavar="KIND",
        choices=KINDS,
        help=f"read it as one of {', '.join(KINDS)} (default: tell from its content)",
    )
    _options.add_json(parser)


def run(args: Namespace) -> int:
    from offnet.cli.check.detect import detect
    from offnet.cli.check.readers import READERS

    path = args.file or args.config
    kind = args.kind or detect(path)
    if not args.json:
        print(printable(f"Checking {path} as {KINDS[kind]}."), flush=True)
    lines, details, warnings = READERS[kind](path)
    if args.json:
        print(json.dumps({"ok": True, "kind": kind, **details, "warnings": warnings}))
        return 0
    for line in (*lines, *(f"warning: {warning}" for warning in warnings)):
        print(printable(line))
    print(f"The {'folder' if os.path.isdir(path) else 'file'} is valid.")
    return 0
