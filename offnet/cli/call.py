"""`offnet call`: group calls, private calls, and video pull and push."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress

from offnet.cli import _options
from offnet.cli.press import print_answer
from offnet.client import Client, Events, RequestError
from offnet.client.types import Status
from offnet.errors import InputError

_DONE = {
    "start": "call started",
    "join": "call joined",
    "end": "call ended",
    "downgrade": "the call is a basic call again",
    "accept": "accepted",
    "reject": "rejected",
}
_FLAGS = {  # each with the actions that it goes with
    **dict.fromkeys(("priority", "emergency", "imminent_peril", "broadcast"), ("start",)),
    **dict.fromkeys(("push", "pull", "auto"), ("dial",)),
    "to": ("push",),
}

EPILOG = (
    "`start` does not wait for an answer. `accept`, `reject`, `dial` and `end` look in every "
    "group for the call or the radio. In a group without call_control, `start`, `join` and `end` "
    "tell the daemon of a call that other software has set up or ended."
)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "action",
        choices=[*_DONE, "dial", "push"],
        help="start: a group call, and transmit first; join; end; downgrade: from an emergency; "
        "accept or reject: a call that rings; dial: one radio; push: ask a radio for its camera",
    )
    add("id", metavar="ID", nargs="?", type=_options.filled, help="for dial and push: the radio")
    _options.add_rank_options(parser)
    add("--broadcast", action="store_true", help="start a call in which only this radio transmits")
    one = parser.add_mutually_exclusive_group().add_argument
    one("--push", action="store_true", help="dial, and show this radio's camera")
    one("--pull", action="store_true", help="dial, and see that radio's camera")
    add("--auto", action="store_true", help="connect without ringing; a pull still needs consent")
    add("--to", metavar="ID", help="for push: who is to see it (default: the group)")
    _options.add_client_options(parser)


def run(args: Namespace) -> int:
    for flag, actions in _FLAGS.items():
        value = getattr(args, flag)
        if value is not None and value is not False and args.action not in actions:
            raise InputError(f"--{flag.replace('_', '-')} goes only with `call {actions[0]}`")
    if (args.id is None) != (args.action in _DONE):
        raise InputError(
            f"`call {args.action}` takes {'no ID' if args.id else 'the ID of a radio'}"
        )
    with _options.client(args) as radio:
        if args.id:
            return _reach(radio, args)
        before = radio.status()
        radio.call(
            args.action,
            args.priority,
            emergency=args.emergency,
            imminent_peril=args.imminent_peril,
            broadcast=args.broadcast,
        )
        is_same = args.action == "end" and _calls(before) == _calls(radio.status())
    print('{"ok": true}' if args.json else "no call to end" if is_same else _DONE[args.action])
    return 0


def _calls(status: Status) -> list[object]:
    return [(g["state"] == "start_stop", g["call"], g["private_call"]) for g in status["groups"]]


def _reach(radio: Client, args: Namespace) -> int:
    def ask() -> None:
        if args.action == "push":
            radio.request_push(args.id, args.to)
        else:
            mode = "push" if args.push else "pull" if args.pull else "call"
            radio.dial(args.id, mode, automatic=args.auto)

    with radio.events() as events:
        try:
            ask()
        except RequestError as error:
            if "has been heard" not in str(error):
                raise
            radio.who()  # an idle radio is silent, so its name may simply not be known yet
            ask()
        try:
            return _await_outcome(events, as_json=args.json)
        except KeyboardInterrupt:
            with suppress(RequestError):
                if args.action == "dial":
                    radio.call("end")
            raise


def _await_outcome(events: Events, *, as_json: bool) -> int:
    for event in events:
        if event["event"] == "push_result":
            print_answer(event, as_json=as_json)
            return int(event["reason"] is not None)
        if event["event"] == "private_call" and event["outgoing"]:
            print_answer(event, as_json=as_json)
            if event["state"] in ("connected", "ended"):
                return int(event["state"] == "ended")
    return 1
