"""`offnet release`: end a transmission, or withdraw a request."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client, engaged
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    socket = _options.socket(args)
    with Client(socket) as radio:
        names = [args.group] if args.group else [g["name"] for g in radio.status()["groups"]]
    for name in names:
        with Client(socket, name) as radio:
            radio.release()
    if args.json:
        print('{"ok": true}')
        return 0
    with Client(socket) as radio:
        others = [group["name"] for group in radio.status()["groups"] if engaged(group)]
    print(printable(f"still pressed in {', '.join(others)}" if others else "off the air"))
    return 0
