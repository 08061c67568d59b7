"""`offnet agent`: a device's side of a fleet drill."""

import argparse
import os

from offnet.errors import InputError

EPILOG = "`offnet drill --on fleet` runs this over SSH. It ends when its input does."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    from offnet.drill.fleet.agent import serve

    if os.isatty(0):
        raise InputError("this is not for a terminal; `offnet drill --on fleet` runs it over SSH")
    serve()
    return 0
