"""`offnet serve`: the on-network server, in the foreground."""

import argparse
import sys

EPILOG = (
    "SIGHUP rereads FILE's groups and clients. It drops a client whose entry has changed or gone, "
    "and ends the call of a group that has changed. A new ID, address, port or certificate needs "
    "a restart. SIGTERM and SIGINT exit 0."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="the server.toml that `offnet provision` wrote"
    )


def run(args: argparse.Namespace) -> int:
    from offnet.config.server import read_server
    from offnet.daemon.log import Log
    from offnet.network.serve import serve

    serve(read_server(args.file), Log(sys.stderr.fileno() if sys.stderr else None))
    return 0
