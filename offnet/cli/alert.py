"""`offnet alert`: raise or cancel this user's emergency alert, or acknowledge another's."""

import json
import time
from argparse import ArgumentParser, Namespace

from offnet.cli import _options
from offnet.client import Client
from offnet.client.types import Status
from offnet.client.wording import own_alert
from offnet.errors import InputError
from offnet.text import printable

WAIT = 1.2  # seconds for the first acknowledgements


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        choices=("raise", "cancel", "ack"),
        default="raise",
        help="raise (the default) or cancel your alert; ack: silence an alarm on this radio",
    )
    whose = "for ack: whose alarm (default: all)"
    parser.add_argument("id", metavar="ID", nargs="?", type=_options.filled, help=whose)
    _options.add_client_options(parser, "all")


def run(args: Namespace) -> int:
    if args.id and args.action != "ack":
        raise InputError("an ID goes only with `alert ack`; a user cancels only their own alert")
    with _options.client(args) as radio:
        before = radio.status()
        radio.alert(args.action, args.id)
        if args.action == "raise":
            time.sleep(WAIT)
    with Client(_options.socket(args)) as radio:
        after = radio.status()
    result: dict[str, object]
    if args.action == "raise":
        alerted = [group for group in after["groups"] if group["alert"]]
        alert = alerted[0]["alert"] if alerted else None
        result = {"alert": alert, "groups": [group["name"] for group in alerted]}
        text = "the alert has been cancelled"
        if alert:
            text = f"{', '.join(group['name'] for group in alerted)}: {own_alert(alert)}"
        if fault := next(filter(None, (group["link"]["reason"] for group in alerted)), None):
            text += f"; the link is down: {fault}"
    elif args.action == "cancel":
        groups = [group["name"] for group in before["groups"] if group["alert"]]
        result = {"cancelled": groups}
        text = f"alert cancelled in {', '.join(groups)}" if groups else "this radio has no alert"
    else:
        result = {"acknowledged": (users := sorted(_sounding(before) - _sounding(after)))}
        text = f"acknowledged: {', '.join(users) or 'nothing was sounding'}"
    print(json.dumps({"ok": True, **result}) if args.json else printable(text))
    return 0


def _sounding(status: Status) -> set[str]:
    alarms = (alarm for group in status["groups"] for alarm in group["alarms"])
    return {alarm["id"] for alarm in alarms if not alarm["acknowledged"]}
