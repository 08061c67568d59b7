"""`offnet replay`: play the last transmission again."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser, default_group="any")


def run(args: Namespace) -> int:
    with Client(_options.socket(args)) as radio:
        radio.replay()
    print('{"ok": true}' if args.json else "playing the last transmission again")
    return 0
