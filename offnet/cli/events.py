"""`offnet events`: a line for each event, until interrupted."""

import json
import time
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client.wording import describe
from offnet.text import printable, with_names


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    with _options.client(args) as radio, radio.events() as events:
        names = {} if args.json else radio.status()["names"]
        for event in events:
            if args.json:
                line = json.dumps(event)
            else:
                group = f"{event['group']}: " if event.get("group") else ""
                text = with_names(describe(event), names)
                line = printable(f"{_clock(event['time'])} {group}{text}")
            print(line, flush=True)
    return 0


def _clock(when: float) -> str:
    return f"{time.strftime('%H:%M:%S', time.localtime(when))}.{int(when % 1 * 1000):03}"
