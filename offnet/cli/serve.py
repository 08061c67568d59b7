"""`offnet serve`: the on-network server, in the foreground."""

import argparse
import sys

EPILOG = (
    "SIGHUP rereads FILE's groups and clients, and cuts off a client that was removed. "
    "SIGTERM and SIGINT exit 0."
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
