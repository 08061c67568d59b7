"""`offnet invite`: share one group with another team."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from offnet.cli._options import add_json
from offnet.config import storage
from offnet.errors import InputError
from offnet.fleet import sharing
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("group", metavar="GROUP", help="the group to share")
    add("--from", dest="cards", type=Path, required=True, metavar="DIR", help="the fleet's cards")
    add("--out", type=Path, required=True, metavar="FILE", help="a new file for the invitation")
    add("--as", dest="alias", metavar="NAME", help="what the other team is to call the group")
    add_json(parser)


def run(args: Namespace) -> int:
    invitation = sharing.invite(args.cards, args.group, args.alias)
    try:
        storage.create(args.out, invitation.text())
    except OSError as error:
        raise InputError(f"--out {args.out}: {error.strerror}; name another file") from None
    told = (
        f"{args.out} holds the key of {invitation.name}, so hand it over in person.\n"
        f"The other team runs `offnet provision ROSTER --join {args.out.name}`, and replies."
    )
    result = {"ok": True, "out": str(args.out), "group": invitation.name}
    print(json.dumps(result) if args.json else "\n".join(map(printable, told.split("\n"))))
    return 0
