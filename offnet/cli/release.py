"""`offnet release`: end a transmission, or withdraw a request."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _options


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        radio.release()
    print('{"ok": true}' if args.json else "off the air")
    return 0
