"""`offnet messages`: list the text messages that this radio has sent and received."""

import json
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client.wording import content, delivery, parties, span
from offnet.text import printable, with_names


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        names, messages = radio.status()["names"], radio.messages()
    if args.json:
        print(json.dumps({"ok": True, "messages": messages}))
        return 0
    for message in messages:
        about = f"{span(message['age'])} ago, {parties(message)}"
        if message["outgoing"]:
            about += f"; {delivery(message)}"
        print(printable(with_names(about, names)), printable(content(message)), sep="\n    ")
    if not messages:
        print("no messages")
    return 0
