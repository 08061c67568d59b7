"""`offnet call`: the entry points of 7.2.3.2 and 7.2.3.9.2, for an external call control."""

from argparse import ArgumentParser, Namespace

from offnet.cli import _options

_DONE = {"start": "call started", "join": "call joined", "end": "call ended"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action",
        choices=_DONE,
        help="start: as the caller, who transmits first; join: as one who is called; end: leave",
    )
    _options.add_rank_options(parser)
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    with _options.client(args) as radio:
        radio.call(
            args.action, args.priority, emergency=args.emergency, imminent_peril=args.imminent_peril
        )
    print('{"ok": true}' if args.json else _DONE[args.action])
    return 0
