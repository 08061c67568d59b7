"""`offnet gateway`: join this radio's groups to the server."""

import argparse
import os
import sys

from offnet.config.gateway import FILE, read_gateway
from offnet.config.radio import DEFAULT_CONFIG

EPILOG = "It follows the daemon's reloads and updates. SIGTERM and SIGINT exit 0."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = f"the radio's file; the {FILE} beside it names the server (default: %(default)s)"
    parser.add_argument("--config", default=DEFAULT_CONFIG, metavar="FILE", help=about)


def run(args: argparse.Namespace) -> int:
    from offnet.daemon.log import Log
    from offnet.network import gateway

    settings = read_gateway(os.path.join(os.path.dirname(args.config), FILE))
    gateway.run(args.config, settings, Log(sys.stderr.fileno() if sys.stderr else None))
    return 0
