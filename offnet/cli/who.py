"""`offnet who`: the roll call."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from offnet.cli import _options
from offnet.client.types import Pair
from offnet.client.wording import roll_call_rows
from offnet.config.writing import literal
from offnet.errors import OffnetError
from offnet.text import printable

_ROLL_CALLS = 10


def add_arguments(parser: ArgumentParser) -> None:
    new = "begin a new call-out: forget the radios that were heard before"
    parser.add_argument("--new", action="store_true", help=new)
    links = "call the roll ten times, and write each pair's loss as the start of a drill"
    parser.add_argument("--links", type=Path, metavar="FILE", help=links)
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        result = radio.who(afresh=args.new)
        if args.links:
            results = [result, *(radio.who() for _ in range(_ROLL_CALLS - 1))]
            _write_links(args.links, [pair for each in results for pair in each["pairs"]])
        status = radio.status()
    group = next(each for each in status["groups"] if each["name"] == result["group"])
    if not group["link"]["up"]:
        raise OffnetError(f"nobody can be asked: {group['link']['reason']}")
    if args.json:
        print(json.dumps({"ok": True, **result, "roll": group["roll"]}))
        return 0
    rows = [
        (printable(status["names"].get(user, user)), text)
        for user, text in roll_call_rows(group, result)
    ]
    width = min(max((len(user) for user, _ in rows), default=0), 48)
    counts = f"{len(rows) - len(result['missing'])} in range, {len(result['missing'])} missing"
    print(printable(f"{group['name']}: {counts}"))
    for user, text in rows:
        print(f"  {user:<{width}}  {text}")
    return 0


def _write_links(path: Path, pairs: list[Pair]) -> None:
    sent, heard = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for pair in pairs:
        sent[pair["sender"], pair["receiver"]] += pair["sent"]
        heard[pair["sender"], pair["receiver"]] += pair["heard"]
    if not +sent:
        raise OffnetError("no table was written: it needs answers from 1 to 20 other radios")
    names: dict[str, str] = {}
    for number, user in enumerate(sorted({user for pair in sent for user in pair}), 1):
        name = (
            re.sub(r"\W", "", user.removeprefix("sip:").partition("@")[0]).strip("_").lower()[:24]
        )
        names[user] = f"r{number}-{name}" if name in ("", "all", *names.values()) else name
    lines = [f"radios = {literal(list(names.values()))}", 'duration = "60s"']
    lines += ['traffic = { idle = "20s", hold = ["2s", "8s"] }', "", "[link]", "pairs = ["]
    for (sender, receiver), count in sorted((+sent).items()):
        loss = f"{1 - heard[sender, receiver] / count:.0%}"
        entry = literal({"from": names[sender], "to": names[receiver], "loss": loss})
        lines.append(f"  {entry},  # of {count} messages")
    path.write_text("\n".join([*lines, "]", ""]), encoding="utf-8")
