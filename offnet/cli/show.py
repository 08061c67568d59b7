"""`offnet show`: choose who is on the first output ports."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "id",
        metavar="ID",
        nargs="?",
        help="the full user ID to show when on air (default: by rank)",
    )
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        radio.show(args.id)
        on_air = [other["id"] for other in radio.status()["groups"][0]["transmitters"]]
    if args.json:
        print('{"ok": true}')
    elif args.id is None:
        print("showing by rank")
    else:
        later = "" if args.id in on_air else ", who is not on air now"
        if later and (fuller := [known for known in on_air if args.id.lower() in known.lower()]):
            later += f"; an ID must match exactly, so did you mean {fuller[0]}?"
        print(printable(f"showing {args.id}{later}"))
    return 0
