"""`offnet serve`: the on-network server, in the foreground."""

import argparse
import sys

EPILOG = (
    "SIGHUP rereads FILE's groups and clients. New members and priorities interrupt nobody. Any "
    "other change drops that client, or ends that group's call. A new ID, address, port or "
    "certificate needs a restart. SIGTERM and SIGINT exit 0."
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
