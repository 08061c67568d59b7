"""`offnet events`: a line for each event, until interrupted."""

import json
import time
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client.wording import describe
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_client_options(parser, default_group="all")


def run(args: Namespace) -> int:
    with _options.client(args).events() as events:
        for event in events:
            if args.json:
                line = json.dumps(event)
            else:
                group = f"{event['group']}: " if event.get("group") else ""
                line = printable(f"{_clock(event['time'])} {group}{describe(event)}")
            print(line, flush=True)
    return 0


def _clock(when: float) -> str:
    return f"{time.strftime('%H:%M:%S', time.localtime(when))}.{int(when % 1 * 1000):03}"
