"""`offnet press`: ask to transmit, and print the answer."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client, Events, default_group, engaged
from offnet.client.wording import describe
from offnet.text import printable

TYPE_CHECKING = False  # importing typing would slow a press
if TYPE_CHECKING:
    from offnet.client.events import Event

_ACCEPTED = ("granted", "queued")

EPILOG = (
    "A plain press stays on air until `offnet release`, a pre-emption or the time limit. A queued "
    "press exits 0, and goes on air in its turn. Ctrl-C before the answer withdraws the request. "
    "--emergency also raises the alert, and upgrades a transmission in progress. With --hold, the "
    "command exits 1 if the press is refused or revoked, but a held emergency goes on asking."
)


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_rank_options(parser)
    parser.add_argument(
        "--anyway", action="store_true", help="if there is no room, transmit outside the limit"
    )
    parser.add_argument(
        "--hold",
        action="store_true",
        help="keep running while queued or on air, and release when interrupted or killed",
    )
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    socket, group = _options.socket(args), args.group
    if args.hold:  # the press must be followed in its own group, wherever the switch goes
        with Client(socket, group) as radio:
            group = default_group(radio.status())["name"]
    with Client(socket, group) as radio:
        if args.hold:
            return _hold(radio, args)
        try:
            print_answer(answer := _press(radio, args), as_json=args.json)
            return 0 if answer["event"] in _ACCEPTED else 1
        except KeyboardInterrupt:
            radio.release()  # or the grant would come after the user had given up
            raise


def print_answer(event: Event, *, as_json: bool) -> None:
    line = json.dumps(event) if as_json else printable(f"{event['group']}: {describe(event)}")
    print(line, flush=True)


def _press(radio: Client, args: Namespace) -> Event:
    return radio.press(
        args.priority,
        emergency=args.emergency,
        imminent_peril=args.imminent_peril,
        hold=args.hold,
        anyway=args.anyway,
    )


def _hold(radio: Client, args: Namespace) -> int:
    """The daemon releases when our connection closes, however this process ends."""
    with radio.events() as events:
        answer = _press(radio, args)
        try:
            print_answer(answer, as_json=args.json)
            if answer["event"] not in _ACCEPTED and not _resumes(answer, args):
                return 1
            next(event for event in events if event == answer)  # already printed
            return _follow(events, radio, args)
        except KeyboardInterrupt:
            return 0  # the usual way to let go


def _follow(events: Events, radio: Client, args: Namespace) -> int:
    """Report on the press until it is over: 0 if it was released, 1 if it was lost."""
    previous = None
    while True:
        event = next(events)
        name = event["event"]
        is_told = name in (*_ACCEPTED, "time_warning", "revoked", "rejected", "released")
        if is_told and (args.json or previous != (previous := describe(event))):
            print_answer(event, as_json=args.json)
        if _resumes(event, args):
            continue
        if name == "released":
            return 0
        if name == "rejected" or (name == "revoked" and not _asks_again(radio)):
            return 1


def _resumes(event: Event, args: Namespace) -> bool:
    """The daemon asks again only for a held emergency."""
    return bool(args.emergency and event.get("resumes"))


def _asks_again(radio: Client) -> bool:
    """After losing a race or a merge, a radio may renew its press by itself."""
    return engaged(radio.status()["groups"][0])
