"""`offnet monitor`: a live screen, with keys to talk."""

import os
from argparse import SUPPRESS, ArgumentParser, Namespace

from offnet.cli import _options
from offnet.cli.monitor.session import MonitorSession
from offnet.errors import InputError

EPILOG = (
    "It needs a terminal, so use `ssh -t`. NO_COLOR=1 turns colour off. Its press ends when it "
    "quits, or about 5 s after the terminal stops answering."
)


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser)
    # There is no JSON form. The flag is hidden but still taken, so that `run` can point to one.
    hidden = parser.add_argument_group(conflict_handler="resolve")
    hidden.add_argument("--json", action="store_true", help=SUPPRESS)


def run(args: Namespace) -> int:
    instead = "`offnet status` and `offnet events` print plain lines"
    if args.json:
        raise InputError("monitor has no JSON form; use `offnet events --json`")
    if not (os.isatty(0) and os.isatty(1)):
        raise InputError(f"monitor needs a terminal (over SSH, use `ssh -t`); {instead}")
    if os.environ.get("TERM") == "dumb":
        raise InputError(f"monitor needs a terminal with a cursor, and TERM is dumb; {instead}")
    from offnet.cli.monitor import terminal

    terminal.run(MonitorSession(_options.socket(args), args.group))
    return 0
