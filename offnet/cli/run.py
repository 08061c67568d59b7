"""`offnet run`: the daemon, in the foreground."""

import argparse
import sys

from offnet.config import load

EPILOG = "SIGTERM and SIGINT release what is held and exit 0. SIGHUP reloads FILE."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", required=True, metavar="FILE", help="the file that `offnet init` wrote"
    )


def run(args: argparse.Namespace) -> int:
    from offnet.daemon.log import Log
    from offnet.daemon.main import serve

    # If stderr was closed at start, its descriptor will soon be some socket's.
    serve(load(args.config), Log(sys.stderr.fileno() if sys.stderr else None))
    return 0
