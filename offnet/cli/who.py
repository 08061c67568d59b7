"""`offnet who`: the roll call."""

import json
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client.wording import roll_call_rows
from offnet.errors import OffnetError
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    new = "begin a new call-out: forget the radios that were heard before"
    parser.add_argument("--new", action="store_true", help=new)
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        result = radio.who(afresh=args.new)
        group = next(each for each in radio.status()["groups"] if each["name"] == result["group"])
    if not group["link"]["up"]:
        raise OffnetError(f"nobody can be asked: {group['link']['reason']}")
    if args.json:
        print(json.dumps({"ok": True, **result, "roll": group["roll"]}))
        return 0
    rows = [(printable(user), text) for user, text in roll_call_rows(group, result)]
    width = min(max((len(user) for user, _ in rows), default=0), 48)
    counts = f"{len(rows) - len(result['missing'])} in range, {len(result['missing'])} missing"
    print(printable(f"{group['name']}: {counts}"))
    for user, text in rows:
        print(f"  {user:<{width}}  {text}")
    return 0
